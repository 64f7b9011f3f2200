"""The heat maps of `fsbench tune`."""

from math import ceil
from pathlib import Path

import pandas as pd
import seaborn as sns
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from fsbench._utils.figure_style import figure_style, figure_text, save_figure

COLUMNS = 3


def draw_tuning(charts: list[tuple[str, pd.DataFrame, list[str]]], stem: Path) -> None:
    """A panel per (title, candidates, swept settings): the first setting across, the others down."""
    across = min(COLUMNS, len(charts))
    down = ceil(len(charts) / across)
    grids = [_grid(table, swept) for _, table, swept in charts]
    width, height = (max(grid.shape[axis] for grid, _ in grids) for axis in (1, 0))
    with figure_style():
        figure = Figure(
            figsize=(across * max(4, 1.6 + 0.7 * width), down * (1.3 + 0.45 * height) + 0.4),
            layout="constrained",
        )
        for place, ((title, table, swept), (scores, chosen)) in enumerate(zip(charts, grids, strict=True), 1):
            axes, metric = figure.add_subplot(down, across, place), table["metric"].iloc[0]
            # Brighter is better, and the chosen candidate is the best.
            lower_is_better = (scores[chosen.eq(True)] < scores.max(axis=None)).any(axis=None)
            colours = "viridis_r" if lower_is_better else "viridis"
            labels = {
                f"{axis}ticklabels": [figure_text(text) for text in texts]
                for axis, texts in (("x", scores.columns), ("y", scores.index))
            }
            limits = {} if scores.notna().any(axis=None) else {"vmin": 0, "vmax": 1}
            sns.heatmap(scores, annot=True, fmt=".3f", cmap=colours, cbar=False, ax=axes, **labels, **limits)
            for row, column in zip(*scores.isna().to_numpy().nonzero(), strict=True):
                axes.text(column + 0.5, row + 0.5, "failed", ha="center", va="center")
            for row, column in zip(*chosen.eq(True).to_numpy().nonzero(), strict=True):
                axes.add_patch(
                    Rectangle(
                        (column, row), 1, 1, fill=False, edgecolor="#D55E00", linewidth=3, clip_on=False
                    )
                )
            axes.set(xlabel=figure_text(swept[0]), ylabel=figure_text(", ".join(swept[1:])))
            axes.set_title(f"{figure_text(title)}\nvalidation {figure_text(metric)}", fontsize=10)
            axes.tick_params(axis="y", rotation=0)
            axes.grid(False)
        figure.suptitle("Candidates, with the chosen one framed")
        save_figure(figure, stem)


def _grid(table: pd.DataFrame, swept: list[str]) -> tuple[pd.DataFrame, pd.DataFrame]:
    table = table.assign(_rest=[", ".join(row) for row in table[swept[1:]].to_numpy()])
    scores, chosen = (
        table.pivot(index="_rest", columns=swept[0], values=name).reindex(
            index=table["_rest"].unique(), columns=table[swept[0]].unique()
        )
        for name in ("validation_score", "chosen")
    )
    return scores.astype(float), chosen
