"""Score against cost, for one table."""

from itertools import product

from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke
from matplotlib.text import Text
from matplotlib.ticker import LogLocator, NullFormatter
from matplotlib.transforms import Bbox

from fsbench._utils.figure_style import figure_style, figure_text
from fsbench.standard.leaderboard.tables import Row, Table

INCHES = 5.0
_SHIPPED, _OWN, _CEILING = "#0072B2", "#D55E00", "0.55"
_LEAST_SECONDS = 0.01  # the axis is logarithmic
# Where a name may stand, in points from its dot, the best place first.
_PLACES = [(x, y) for y in (0, 7, -7, 15, -15, 24, -24, 34, -34, 45, -45) for x in (6, -6)]


def score_against_cost(table: Table) -> Figure:
    measure = table.ranking.measure
    has_shipped = any(row.result.folder is None for row in table.rows)
    with figure_style():
        figure = Figure(figsize=(INCHES, 4.4 if len(table.rows) > 8 else 3.2), layout="constrained")
        FigureCanvasAgg(figure)
        axes = figure.subplots()
        axes.plot(*_frontier(table), color="0.75", linewidth=0.8, linestyle="--", drawstyle="steps-post")
        for row in table.rows:
            colour = _OWN if row.result.folder and has_shipped else _SHIPPED if row.rank else _CEILING
            x, y = _position(row)
            axes.plot([x, x], [row.score.low, row.score.high], color=colour, linewidth=0.8)
            axes.plot(
                x, y, "o", color=colour, markersize=4.5, markerfacecolor=colour if row.rank else "white"
            )
        seconds = [_position(row)[0] for row in table.rows]
        axes.set(xscale="log", xlim=(min(seconds) / 2, max(seconds) * 2.5), xlabel="seconds for one seed")
        axes.xaxis.set_major_locator(
            LogLocator(subs=(1, 2, 5) if max(seconds) < 200 * min(seconds) else (1,))
        )
        axes.xaxis.set_major_formatter("{x:g}")
        axes.xaxis.set_minor_formatter(NullFormatter())
        axes.set_ylabel(
            figure_text(measure.label + ("" if measure.higher_is_better else " (lower is better)"))
        )
        axes.margins(y=0.08)
        figure.draw_without_rendering()
        figure.set_layout_engine(None)
        _name_dots(axes, table.rows)
    return figure


def _position(row: Row) -> tuple[float, float]:
    return max(row.seconds, _LEAST_SECONDS), row.score.mean


def _frontier(table: Table) -> tuple[list[float], list[float]]:
    """The seconds and scores of the entrants that no faster one beats."""
    seconds: list[float] = []
    scores: list[float] = []
    for x, y in sorted(_position(row) for row in table.rows if row.rank):
        if not scores or table.ranking.measure.sign * (y - scores[-1]) > 0:
            seconds.append(x)
            scores.append(y)
    return seconds, scores


def _name_dots(axes: Axes, rows: list[Row]) -> None:
    """Each name takes the first place where it covers nothing. Without one, its rank stands for it."""
    dots = axes.transData.transform([_position(row) for row in rows])
    taken = [Bbox([dot - 3.5, dot + 3.5]) for dot in dots]
    for row in sorted(rows, key=lambda row: row.result.folder is None):
        for text, (x, y) in product([figure_text(row.name, 26), str(row.rank or "")], _PLACES):
            line = {
                "arrowstyle": "-",
                "color": "0.6",
                "linewidth": 0.4,
                "relpos": (int(x < 0), 0.5),
                "shrinkA": 0,
            }
            label = axes.annotate(
                text,
                _position(row),
                (x, y),
                textcoords="offset points",
                fontsize=7,
                ha="left" if x > 0 else "right",
                va="center",
                path_effects=[withStroke(linewidth=2.5, foreground="white")],  # for lines behind it
                arrowprops=line if abs(y) > 7 else None,
            )
            label.update_positions(axes.figure.canvas.get_renderer())  # type: ignore[attr-defined]
            box = Text.get_window_extent(label).padded(0.5)  # without its line
            if not box.count_overlaps(taken) and _within(box, axes.bbox):
                taken.append(box)
                break
            label.remove()


def _within(inner: Bbox, outer: Bbox) -> bool:
    return all(outer.contains(*corner) for corner in inner.corners())
