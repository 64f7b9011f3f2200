"""The study of forgetting: FS-KAN beside DeepSets at equal accuracy on the new experience."""

from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fsbench._utils.figure_style import figure_style, model_colours
from fsbench.report.analysis.measures import FORGETTING
from fsbench.report.analysis.statistics import Estimate, estimate
from fsbench.report.analysis.studies import Cell
from fsbench.settings import show

from .markdown import table
from .reference import IMAGES, studies

FORGETTING_SCENARIOS = ("shift", "classes")
# A setting's second value is compared with its first.
FACTORS = {
    "grid": (3, 40),
    "silu": (True, False),
    "freeze_norm": (False, True),
    "schedule": ("constant", "cosine"),
}


def forgetting_cells(scenario: str, model: str, **settings: object) -> list[Cell]:
    (study,) = [study for study in studies("forgetting") if study.kind[1] == scenario]
    return [c for c in study.cells if c.method.model == model and settings.items() <= c.settings.items()]


def by_seed(cell: Cell, name: str) -> np.ndarray:
    """(seeds,): a measure, by the name of its column."""
    (values,) = [values for measure, values in cell.values.items() if measure.name == name]
    return np.array([values[seed] for seed in sorted(values)])


def deepsets_beside(cell: Cell) -> list[Cell]:
    """DeepSets in the same scenario and with the same recipe, from its shortest training to its longest."""
    recipe = {name: cell.settings[name] for name in ("freeze_norm", "schedule")}
    cells = forgetting_cells(cell.record["scenario"], "deepsets-pointwise", **recipe)
    return sorted(cells, key=lambda other: other.settings["epochs"])


def gap_at_equal_accuracy(cell: Cell, name: str) -> np.ndarray:
    """(seeds,): a measure minus DeepSets's, interpolated to the same accuracy on the new experience."""
    rivals = deepsets_beside(cell)
    accuracies, values = (np.array([by_seed(rival, each) for rival in rivals]).T for each in ("acc_b2", name))
    theirs = [
        np.interp(accuracy, np.sort(x), y[np.argsort(x)])
        for accuracy, x, y in zip(by_seed(cell, "acc_b2"), accuracies, values, strict=True)
    ]
    return by_seed(cell, name) - theirs


def signed(value: Estimate) -> str:
    """In bold if its interval leaves out 0."""
    text = f"{value.mean:+z.3f} ± {value.high - value.mean:.3f}"
    return f"**{text}**" if value.low > 0 or value.high < 0 else text


def forgetting_gaps(scenario: str) -> str:
    rows = [
        [
            *(show(cell.settings[name]) for name in FACTORS),
            *(f"{by_seed(cell, name).mean():z.3f}" for name in ("acc_b2", "forgetting")),
            *(signed(estimate(gap_at_equal_accuracy(cell, name))) for name in ("forgetting", "acc_a2")),
        ]
        for cell in forgetting_cells(scenario, "fskan")
    ]
    rows.sort(key=lambda row: (int(row[0]), row[1:4]))
    header = ["Acc. B2", "Forgetting", "Forgetting, minus DeepSets's", "Acc. A2, minus DeepSets's"]
    return table([*(f"`{name}`" for name in FACTORS), *header], rows)


def forgetting_effects() -> str:
    """What each setting changes in FS-KAN, averaged over the other settings and paired by seed."""
    measures = [
        partial(by_seed, name="acc_b2"),
        partial(by_seed, name="forgetting"),
        partial(gap_at_equal_accuracy, name="forgetting"),
    ]
    rows = []
    for scenario in FORGETTING_SCENARIOS:
        for name, values in FACTORS.items():
            first, second = (forgetting_cells(scenario, "fskan", **{name: value}) for value in values)
            effects = [np.mean([*map(of, second)], 0) - np.mean([*map(of, first)], 0) for of in measures]
            change = f"`{name}` from {show(values[0])} to {show(values[1])}"
            rows.append([f"`{scenario}`", change, *(signed(estimate(effect)) for effect in effects)])
    return table(["Scenario", "Change", "Acc. B2", "Forgetting", "Forgetting, minus DeepSets's"], rows)


def draw_forgetting() -> None:
    colours = model_colours(["fskan", "deepsets-pointwise"])

    def draw(axes: Axes, cells: list[Cell], **style: Any) -> None:
        x = [by_seed(cell, "acc_b2").mean() for cell in cells]
        y = [cell.estimate(FORGETTING) for cell in cells]
        margins = [value.high - value.mean for value in y]
        colour = colours[cells[0].method.model]
        axes.errorbar(x, [value.mean for value in y], margins, color=colour, elinewidth=0.7, ms=5, **style)

    recipes = [(frozen, schedule) for frozen in FACTORS["freeze_norm"] for schedule in FACTORS["schedule"]]
    with figure_style():
        figure = Figure((10, 5.6), layout="constrained")
        panels = figure.subplots(len(FORGETTING_SCENARIOS), len(recipes), sharex="row", sharey="row")
        for row, scenario in zip(panels, FORGETTING_SCENARIOS, strict=True):
            row[0].set_ylabel("forgetting")
            for axes, (frozen, schedule) in zip(row, recipes, strict=True):
                cells = forgetting_cells(scenario, "fskan", freeze_norm=frozen, schedule=schedule)
                draw(axes, deepsets_beside(cells[0]), fmt="s-", label="DeepSets, trained for up to 25 epochs")
                with_silu, without = (
                    [c for c in cells if c.settings["silu"] is silu] for silu in (True, False)
                )
                draw(axes, with_silu, fmt="o", label="FS-KAN, with its grid size")
                draw(axes, without, fmt="o", mfc="white", label="FS-KAN without the SiLU branch")
                for cell in cells:
                    place = by_seed(cell, "acc_b2").mean(), cell.estimate(FORGETTING).mean
                    axes.annotate(cell.settings["grid"], place, (4, -8), textcoords="offset points", size=7.5)
                norm = "frozen" if frozen else "live"
                axes.set(
                    title=f"{scenario}: {norm} norm, {schedule} rate", xlabel="accuracy on the new experience"
                )
        figure.legend(*panels[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
        figure.savefig(IMAGES / "forgetting.png", dpi=130)
