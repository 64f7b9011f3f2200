"""The scores of the stronger models."""

from importlib.resources import files

import pandas as pd

from fsbench._utils.grouping import group_by
from fsbench.report.analysis.measures import is_stream, measures_of
from fsbench.report.analysis.studies import Cell
from fsbench.report.text import with_margin

from .claims import Duel
from .markdown import table
from .reference import is_usual, studies


def entrants() -> str:
    """A row per task and model, and a column per train size."""
    found = [(study, cell) for study in studies("entrants") for cell in study.cells]
    single = [(study, cell) for study, cell in found if not is_stream(cell.record)]

    def title(cell: Cell) -> tuple[str, str]:
        points = "" if is_usual(cell) else f", {cell.settings['points']:,} points"
        return (
            f"`{cell.record['task']}`, {measures_of(cell.record).score.label}",
            f"`{cell.method.model}`{points}",
        )

    rows = []
    for heading, pairs in sorted(group_by(single, lambda pair: title(pair[1])).items(), reverse=True):
        by_size = {cell.size: with_margin(cell.estimate(study.measure)) for study, cell in pairs}
        rows.append([*heading, *(by_size.get(size, "") for size in (200, 1000, "all"))])
    return table(["Task", "Model", "200 samples", "1,000 samples", "All samples"], rows)


def incremental() -> str:
    """`fskan-ridge` along streams, beside the best average accuracy of the paper's Table 1."""
    paper = pd.read_csv(files("fsbench.report") / "published" / "fskan-paper" / "continual.csv")
    best = paper.query("metric == 'avg_accuracy'").groupby("train_size")["mean"].max()
    rows = []
    for study in studies("entrants"):
        if not is_stream(study.cells[0].record):
            continue
        for size, cells in study.by_size.items():
            ours = {cell.method.strategy: with_margin(cell.estimate(study.measure)) for cell in cells}
            theirs = f"{best[size]:.3f}" if study.kind[1] == "shift" else ""
            with_all_data = ours.get("cumulative") or ours.get("joint", "")
            rows.append([f"`{study.kind[1]}`, {size:,}", ours["incremental"], with_all_data, theirs])
    return table(["Scenario, train size", "`incremental`", "Refitted on all data", "The paper's best"], rows)


CONTROLS = [
    Duel("Closed form", "entrants", "accuracy", "fskan-ridge", "bps-ridge"),
    Duel("Trained", "entrants", "accuracy", "fskan-wide", "deepsets-wide"),
]
