"""The commands that produce a study's runs, derived from their records."""

import shlex
from collections.abc import Iterator

from fsbench._utils.grouping import group_by, varying
from fsbench.report.analysis.studies import Cell, Study
from fsbench.settings import show

_OWN_DATA_FLAG = ["--data", "DATA"]


def commands(study: Study) -> Iterator[str]:
    """Every setting is spelled out, since defaults can change. Models share a command where they can."""

    def grid(cells: list[Cell]) -> tuple[object, ...]:
        _, strategy, variant = cells[0].method
        return strategy, variant, _sizes(cells), _seeds(cells), cells[0].settings.get("epochs", usual_epochs)

    usual_epochs = next((cell.settings["epochs"] for cell in study.cells if "epochs" in cell.settings), None)
    for methods in group_by(study.by_method.values(), grid).values():
        firsts = [cells[0] for cells in methods]
        record = firsts[0].record
        words = ["fsbench", "run", "--task", record["task"], "--scenario", record["scenario"]]
        words += [
            "--model",
            ",".join(cell.method.model for cell in firsts),
            "--strategy",
            record["strategy"],
        ]
        words += [
            "--train-size",
            _sizes(methods[0]),
            "--seeds",
            str(_seeds(methods[0])),
            *_settings(firsts),
        ]
        yield shlex.join(words + ([] if record["data"]["generated"] else _OWN_DATA_FLAG))


def _sizes(cells: list[Cell]) -> str:
    return ",".join(str(cell.size) for cell in cells)


def _seeds(cells: list[Cell]) -> int:
    return 1 + max(cell.runs[-1]["seed"] for cell in cells)


def _settings(cells: list[Cell]) -> Iterator[str]:
    per_model = varying(cell.settings for cell in cells)
    assignments = {
        f"{cell.method.model}.{name}" if name in per_model else name: show(value)
        for cell in cells
        for name, value in cell.record["settings"].items()
    }
    if "epochs" in assignments:
        yield from ["--epochs", assignments.pop("epochs")]
    for name, value in sorted(assignments.items()):
        yield from ["--set", f"{name}={value}"]
