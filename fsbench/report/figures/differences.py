"""Paired differences to the best method, which show what overlapping intervals of the scores hide."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from fsbench.report.analysis.comparisons import SEEDS_AND_TEST_SET, SEEDS_ONLY, Comparison
from fsbench.report.analysis.rankings import CURVE, Ranking
from fsbench.report.analysis.statistics import Estimate
from fsbench.report.analysis.studies import Method
from fsbench.report.figures import marks
from fsbench.report.figures.legend import GREY, Legend, Style
from fsbench.report.figures.panels import Panel, heading
from fsbench.report.text import number

_COVERED = {SEEDS_AND_TEST_SET: "seeds and the draw of the test set", SEEDS_ONLY: "seeds only"}
_FAR = 3  # times the median reach of an interval from 0
_MARGIN_COLOUR = "#DDE8D5"


def difference_panels(ranking: Ranking | None) -> Iterator[Panel]:
    if ranking is None or len(ranking.order) < 2:
        return
    study, best = ranking.study, ranking.best
    ceilings = [method for method in ranking.order if method in ranking.ceilings and ranking.real]
    methods = [*ceilings[: marks.MOST_ROWS // 2], *(ranking.real or ranking.order)][: marks.MOST_ROWS]
    where = f"train size {ranking.size}"
    if ranking.size == CURVE:
        where = f"mean over train sizes {ranking.cells[best][0].size} to {ranking.cells[best][-1].size}"
    covered = _COVERED.get(ranking.basis, "seeds, and for some pairs the draw of the test set")
    notes = [f"Paired by seed. The 95% intervals hold for all pairs at once, and cover {covered}."]
    if not is_tested(ranking):
        notes = ["Paired by seed. There are too few seeds, or too alike ones, for intervals."]
    if len(methods) < len(ranking.order):
        notes.append(f"The best {len(methods)} of {len(ranking.order):,} methods.")
    size = 3.2, marks.rows_height([study.name(method) for method in methods])
    yield Panel(heading(study, where), "", partial(_draw, ranking, best, methods), size, tuple(notes))


def is_tested(ranking: Ranking) -> bool:
    return any(pair.outcome != "untested" for pair in ranking.pairs.values())


def _draw(ranking: Ranking, best: Method, methods: list[Method], axes: Axes, legend: Legend) -> None:
    study, measure, margin = ranking.study, ranking.measure, ranking.margin
    pairs = {row: ranking.compare(method, best) for row, method in enumerate(methods) if method != best}
    # Methods that share no seed have no paired difference.
    gaps = {row: Estimate(p.difference, low=p.low, high=p.high) for row, p in pairs.items() if p.seeds}
    colours = [legend.colours[methods[row].model] for row in gaps]
    marks.name_rows(axes, [study.name(method) for method in methods])
    near = _near_gaps(list(gaps.values()), margin)
    axes.set_xlim(marks.axis_range([Estimate(0), *near], also=[-margin, margin]))
    label = f"{measure.label} minus that of {study.name(best)}"
    axes.set_xlabel(marks.axis_label(measure, 52, label))
    marks.set_ceilings_apart(axes, methods.index(best))
    axes.axvspan(-margin, margin, color=_MARGIN_COLOUR, linewidth=0, zorder=0.2)
    axes.axvline(0, color=GREY, linewidth=0.7, zorder=1.5)
    if gaps:
        marks.draw_intervals(axes, legend, list(gaps), list(gaps.values()), colours, upright=False)
    start, end = axes.get_xlim()
    for row, gap in gaps.items():
        if not start <= gap.mean <= end:
            x, side = (0.035, "left") if gap.mean < start else (0.965, "right")
            place: Style = {"transform": axes.get_yaxis_transform(), "ha": side, "va": "center"}
            axes.text(x, row, number(gap.mean).replace("-", "\N{MINUS SIGN}"), size=7.5, **place)
    clear = [pairs[row].outcome in ("better", "worse") for row in gaps]
    faces = [colour if is_clear else "white" for colour, is_clear in zip(colours, clear, strict=True)]
    axes.scatter([gap.mean for gap in gaps.values()], list(gaps), 22, faces, edgecolors=colours, zorder=3)
    axes.plot(0, methods.index(best), "D", markersize=4.5, color=legend.colours[best.model])
    words = [_word(ranking, method, pairs.get(row)) for row, method in enumerate(methods)]
    marks.write_beside_rows(axes, words)

    dot = {"color": GREY, "marker": "o", "markersize": 4.7, "linestyle": ""}
    if any(clear):
        legend.other("clear difference", **dot)
    if not all(clear):
        legend.other("no clear difference", markerfacecolor="white", **dot)
    legend.other(f"level: within ±{margin:g}", color=_MARGIN_COLOUR, linewidth=8, solid_capstyle="butt")


def _near_gaps(gaps: list[Estimate], margin: float) -> list[Estimate]:
    """Without the few that lie so far off that the close ones could not be read beside them."""
    reaches = [np.nanmax(np.abs([gap.mean, gap.low, gap.high, margin])) for gap in gaps]
    furthest = _FAR * np.median(reaches) if gaps else 0
    return [gap for gap in gaps if not (gap.low > furthest or gap.high < -furthest)]


def _word(ranking: Ranking, method: Method, pair: Comparison | None) -> str:
    if method in ranking.ceilings:
        return "ceiling"
    if pair is None:
        return "best real method" if ranking.ceilings else ranking.verdict(method)
    verdict = ranking.real_verdict(method)
    return "level" if verdict == "tied" and pair.evidence == "level" else verdict
