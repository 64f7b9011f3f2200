"""Run the cases, and gather their table."""

from collections.abc import Callable, Iterator
from functools import partial

import pandas as pd
import torch

from fsbench._utils.environment import environment
from fsbench._utils.progress import say
from fsbench.errors import unknown
from fsbench.speed import cases, overheads
from fsbench.speed.commands import commands
from fsbench.speed.peak import peak_gflops

MEASURES = {"train_ms": "train_ratio", "inference_ms": "inference_ratio", "memory_mb": "memory_ratio"}
# Useful work per point of `fskan`, 5 live weights an edge: forward through 3>36, 36>36 and 36>36; back
# through the first two for the weights and the second for its input. The winners' share is left out.
FLOP_PER_POINT = 2 * 5 * ((3 + 36 + 36) + (3 + 36) + 36) * 36


def _groups(names: list[str], points: list[int], seconds: float, compiled: bool) -> Iterator[list[cases.Row]]:
    side_by_side: dict[str, Callable[[], Iterator[cases.Case]]] = {
        "clouds": partial(cases.clouds, points, compiled),
        "signals": cases.signals,
        "ratings": cases.ratings,
        "layer": cases.layer,
        "wide": cases.wide,
    }
    others: dict[str, Callable[[], list[cases.Row]]] = {
        "threads": partial(overheads.threads, seconds),
        "run": overheads.whole_run,
        "commands": commands,
    }
    for name in names:
        if name not in side_by_side and name not in others:
            raise unknown("case", name, [*side_by_side, *others])
    for name in names:
        if name in others:
            say(f"Measuring {name}")
            yield others[name]()
            continue
        for case in side_by_side[name]():
            say(f"Measuring {case.name}, {case.size}")
            yield cases.measure(case, seconds)


def speed_table(names: list[str], points: list[int], seconds: float, compiled: bool = False) -> pd.DataFrame:
    """A row per case, size and model. Ratios are to the first model of each case and size."""
    torch.set_num_threads(1)
    torch.manual_seed(0)
    parts = []
    for rows in _groups(names, points, seconds, compiled):
        part = pd.DataFrame(rows).reindex(columns=["case", "size", "model", "parameters", *MEASURES])
        parts.append(
            part.assign(
                **{ratio: part[measure] / part[measure].iloc[0] for measure, ratio in MEASURES.items()}
            )
        )
    table = pd.concat(parts, ignore_index=True).astype({"parameters": "Int64"})
    ours = table.index[(table["case"] == "clouds") & (table["model"] == "fskan")]
    table["gflops"] = float("nan")
    for index, count in zip(ours, points, strict=False):
        table.loc[index, "gflops"] = (
            FLOP_PER_POINT * cases.CLOUD_BATCH * count / table.loc[index, "train_ms"] / 1e6
        )
    return table.assign(
        peak_gflops=peak_gflops(seconds),
        **{key: environment()[key] for key in ("cpu", "os", "torch", "numba")},
    ).round(4)
