"""Measured scores beside published ones."""

from collections import Counter
from collections.abc import Iterator
from functools import partial

from matplotlib.axes import Axes

from fsbench._utils.grouping import group_by
from fsbench._utils.text import listing
from fsbench.report.analysis.studies import Study
from fsbench.report.figures import marks
from fsbench.report.figures.legend import GREY, Legend
from fsbench.report.figures.panels import Panel, heading
from fsbench.report.published.matches import PublishedMatch, departures_sentence, find_matches


def published_panels(studies: list[Study]) -> Iterator[Panel]:
    """A row for each cell and a panel for each measure. The measures of a lone cell are rows."""
    groups = group_by(find_matches(studies), lambda match: (match.study, match.source))
    for (study, source), matches in groups.items():
        matches.sort(key=lambda match: (match.measure.place, match.measure.name))
        cells = sorted(dict.fromkeys(match.cell for match in matches), key=lambda cell: cell.method_order)
        places = listing(sorted({match.published.place for match in matches}))
        notes = [marks.seeds_note(cells), f"Published: {places} of {source.credit}."]
        if len(cells) > marks.MOST_ROWS:
            notes.append(f"The first {marks.MOST_ROWS} of {len(cells):,} cells; published.csv has all.")
        by_measure = group_by(matches, lambda match: match.measure)
        if len(cells) == 1 and len(by_measure) > 1:
            title = heading(study, study.name(cells[0].method), f"train size {cells[0].size}")
            names = _told_apart([match.measure.label for match in matches], matches)
            columns = {"score": dict(zip(names, matches, strict=True))}
        else:
            title, columns = heading(study), {}
            order = {cell: i for i, cell in enumerate(cells[: marks.MOST_ROWS])}
            for measure, own in by_measure.items():
                own = sorted((m for m in own if m.cell in order), key=lambda match: order[match.cell])
                labels = [f"{study.name(match.cell.method)}, {match.cell.size}" for match in own]
                label = marks.axis_label(measure, 44 if len(by_measure) == 1 else 16)
                if own:
                    columns[label] = dict(zip(_told_apart(labels, own), own, strict=True))
        rows = list(dict.fromkeys(name for column in columns.values() for name in column))
        alone = len(columns) == 1
        if alone:
            notes.insert(1, "Numbers are measured minus published.")
        notes.append(departures_sentence(matches))
        size = 3.4 if alone else 5.2 / len(columns), marks.rows_height(rows)
        several_sources = sum(other is study for other, _ in groups) > 1
        for label, column in columns.items():
            draw = partial(_draw, rows, column, label, alone)
            yield Panel(
                title, source.short_citation if several_sources else "", draw, size, tuple(notes), same_y=True
            )


def _told_apart(names: list[str], matches: list[PublishedMatch]) -> list[str]:
    """A paper may give one value in two places."""
    uses = Counter(names)
    return [
        name if uses[name] == 1 else f"{name} ({matches[i].published.place})" for i, name in enumerate(names)
    ]


def _draw(
    rows: list[str], column: dict[str, PublishedMatch], label: str, alone: bool, axes: Axes, legend: Legend
) -> None:
    matches, places = list(column.values()), [rows.index(name) for name in column]
    measured, published = [m.measured for m in matches], [m.published.mean for m in matches]
    colours = [legend.colours[match.cell.method.model] for match in matches]
    limits = min(m.measure.limits[0] for m in matches), max(m.measure.limits[1] for m in matches)
    marks.name_rows(axes, rows, "method, train size")
    axes.set(xlim=marks.axis_range(measured, limits, published), xlabel=label)
    axes.locator_params(axis="x", nbins=5 if alone else 3)
    axes.hlines(places, *axes.get_xlim(), "0.93", linewidth=0.5, zorder=0)
    marks.draw_intervals(axes, legend, places, measured, colours, limits, upright=False)
    axes.scatter([value.mean for value in measured], places, 22, colours, linewidth=0, zorder=3)
    legend.other("measured", color=GREY, marker="o", markersize=4.7, markeredgewidth=0, linewidth=0.9)
    hollow = {"marker": "D", "fillstyle": "none", "markersize": 4, "markeredgewidth": 0.8, "linestyle": ""}
    axes.plot(published, places, zorder=4, **legend.other("published", color="black", **hollow))
    if alone:
        marks.write_beside_rows(axes, [f"{match.difference:+z.3f}" for match in matches])
