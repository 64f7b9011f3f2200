"""The table and figure of `fsbench speed`."""

import math
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from fsbench._utils.figure_style import figure_style, figure_text, model_colours, save_figure

COLUMNS = {
    "train_ms": ("train_ratio", "training step (ms)"),
    "inference_ms": ("inference_ratio", "inference (ms)"),
    "memory_mb": ("memory_ratio", "peak memory (MB)"),
}
WHOLE_CASES = ("run", "commands")  # their train_ms is the time of all of it, and not of a step


def hardware(table: pd.DataFrame) -> str:
    first = table.iloc[0]
    return (
        f"{first['cpu']}, {first['os']}, torch {first['torch']}, Numba {first['numba']}; float32, one thread"
    )


def _number(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:#.3g}"


def speed_text(table: pd.DataFrame) -> str:
    lines = [hardware(table), "In brackets: the ratio to the first model of the group."]
    for (case, size), rows in table.groupby(["case", "size"], sort=False):
        titles = ["time (ms)"] if case in WHOLE_CASES else ["step (ms)", "inference (ms)", "peak memory (MB)"]
        lines += ["", f"{case}, {size}".ljust(30) + "".join(f"{title:>19}" for title in titles)]
        for _, row in rows.iterrows():
            cells = (
                f"{_number(row[name])} ({row[ratio]:.2f})"
                for name, (ratio, _) in COLUMNS.items()
                if pd.notna(row[name])
            )
            lines.append(f"  {row['model']:28}" + "".join(f"{cell:>19}" for cell in cells))
    if table["gflops"].notna().any():
        fastest = table.loc[table["gflops"].idxmax()]
        lines += [
            "",
            f"{fastest['model']}'s step reaches {fastest['gflops']:.0f} GFLOP/s of the core's "
            f"{table['peak_gflops'].iloc[0]:.0f}.",
        ]
    return "\n".join(lines)


def draw_speed(table: pd.DataFrame, stem: Path) -> None:
    groups = list(table.groupby(["case", "size"], sort=False))
    colours = model_colours(model for model in table["model"] if " " not in model)
    heights = [len(rows) + 1.5 for _, rows in groups]
    with figure_style():
        figure = Figure(figsize=(11, 0.8 + 0.27 * sum(heights) + 0.3 * len(groups)), layout="constrained")
        panels = figure.subplots(
            len(groups), len(COLUMNS), height_ratios=heights, sharey="row", squeeze=False
        )
        for row, ((case, size), rows) in zip(panels, groups, strict=True):
            for axes, (name, (ratio, label)) in zip(row, COLUMNS.items(), strict=True):
                if rows[name].isna().all():
                    axes.set_axis_off()
                    continue
                bars = axes.barh(
                    rows["model"], rows[name], color=[colours.get(model, "0.7") for model in rows["model"]]
                )
                axes.bar_label(bars, [f"{value:.2f}x" for value in rows[ratio]], padding=3, fontsize=8)
                decade_below = 10.0 ** math.floor(math.log10(max(rows[name].min() / 2, 0.01)))
                axes.set(xscale="log", xlim=(decade_below, 5 * rows[name].max()))
                axes.set_xlabel("time (ms)" if case in WHOLE_CASES else label)
                axes.xaxis.set_major_formatter("{x:g}")
                axes.xaxis.set_minor_locator(NullLocator())
                axes.grid(False, axis="y")
            row[0].invert_yaxis()
            row[0].set_title(f"{case}, {size}", loc="left", fontweight="bold")
        figure.suptitle(figure_text(f"{hardware(table)}. Labels: ratio to the top bar.", 140))
        save_figure(figure, stem)
