"""The tables of the speed benchmark."""

from functools import cache
from importlib.resources import files
from math import isnan

import pandas as pd

from .markdown import table
from .reference import REFERENCE


@cache
def timings() -> pd.DataFrame:
    """The main run, and the slow cases from the folders within its own. Groups of one case stay together."""
    folder = REFERENCE / "speed"
    rows = pd.concat(
        map(pd.read_csv, [folder / "speed.csv", *sorted(folder.glob("*/speed.csv"))]), ignore_index=True
    )
    return pd.concat(group for _, group in rows.groupby("case", sort=False))


def on_clouds(points: int) -> pd.DataFrame:
    return timings()[timings()["size"] == f"{points:,} points"].query("case == 'clouds'").set_index("model")


def speed() -> str:
    def cell(value: float, ratio: float) -> str:
        digits = 0 if value >= 100 else 1 if value >= 10 else 2
        return "" if isnan(value) else f"{value:,.{digits}f} ({ratio:.2f})"

    rows = [
        [
            "" if index else f"{case}, {size}",
            row.model,
            cell(row.train_ms, row.train_ratio),
            cell(row.inference_ms, row.inference_ratio),
            cell(row.memory_mb, row.memory_ratio),
        ]
        for (case, size), group in timings().groupby(["case", "size"], sort=False)
        for index, row in enumerate(group.itertuples())
    ]
    return table(["Case", "Model", "Step, ms", "Inference, ms", "Memory, MB"], rows)


def speed_headline() -> str:
    rows = []
    for points in (64, 256, 1024):
        ours, slow = on_clouds(points).loc["fskan"], on_clouds(points).loc["as written"]
        gain = f"{slow.train_ms / ours.train_ms:.0f} times faster"
        rows.append([f"{points:,}", f"{ours.train_ratio:.2f}", f"{ours.memory_ratio:.2f}", gain])
    header = ["Points", "Step, against DeepSets", "Memory, against DeepSets"]
    return table([*header, "Step, against the equations as written"], rows)


def speed_zen5() -> str:
    runs = pd.concat(map(pd.read_csv, sorted((REFERENCE / "speed-zen5").glob("*.csv"))))
    own = runs.query("model == 'fskan'").groupby(["case", "size"], sort=False)
    ratios = own[["train_ratio", "inference_ratio", "memory_ratio"]].median()
    rows = [[", ".join(case), *(f"{ratio:.2f}" for ratio in row)] for case, row in ratios.iterrows()]
    return table(["`fskan` over its yardstick", "Step", "Inference", "Memory"], rows)


def speed_rate() -> str:
    ours = on_clouds(1024).loc["fskan"]
    return (
        f"At 1,024 points `fskan`'s step reaches {ours.gflops:.0f} GFLOP/s, "
        f"where the core's measured peak is {ours.peak_gflops:.0f}."
    )


def cost() -> str:
    theirs = pd.read_csv(files("fsbench.report") / "published" / "fskan-paper" / "cost.csv")
    theirs = theirs.query("points == 1024").set_index(["metric", "model"])["mean"]
    ours = on_clouds(1024).drop("deepsets").rename({"plain DeepSets": "deepsets"})
    rows = []
    for title, metric, column in (
        ("step", "train_step_ms", "train_ms"),
        ("memory", "train_memory_mb", "memory_mb"),
    ):
        for first, second in (("fskan", "deepsets"), ("fskan-efficient", "fskan")):
            ratios = (
                theirs[metric][first] / theirs[metric][second],
                ours[column][first] / ours[column][second],
            )
            rows.append([f"{title}, `{first}` over `{second}`", *(f"{ratio:.2f}" for ratio in ratios)])
    return table(["At 1,024 points", "Paper, on a GPU", "Ours, on a CPU, with plain DeepSets"], rows)
