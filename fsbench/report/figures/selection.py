"""Choose the cells that a figure has room for."""

from collections.abc import Callable, Hashable, Iterable

from fsbench._utils.grouping import group_by
from fsbench.report.analysis.measures import Measure
from fsbench.report.analysis.studies import Cell

Line = list[Cell]  # one method's cells, by train size


def best_first(cells: Iterable[Cell], measure: Measure) -> list[Line]:
    """By each method's score at its largest size."""
    lines = group_by(cells, lambda cell: cell.method).values()
    return sorted(lines, key=lambda line: -measure.sign * line[-1].estimate(measure).mean)


def representatives(cells: Iterable[Cell], measure: Measure, most: int) -> tuple[list[Line], tuple[str, ...]]:
    """The methods, the best first, and a note if some are left out.

    Variants go first and strategies last, so that a weak baseline such as `naive` stays in sight.
    """
    lines = best_first(cells, measure)
    if len(lines) <= most:
        return lines, ()
    pairs = _best_of_each(lines, lambda cell: cell.method[:2])
    if most / 2 <= len(pairs) <= most:
        return pairs, (f"Of a method's variants, only that with the best {measure.label} is drawn.",)
    strategies = _best_of_each(lines, lambda cell: cell.method.strategy)
    chosen = set(list(dict.fromkeys(line[0] for line in [*strategies, *pairs, *lines]))[:most])
    kept = "strategy" if len(strategies) > 1 else "model"
    note = f"Only {most} methods are drawn, chosen by {measure.label}, the best of each {kept} first."
    return [line for line in lines if line[0] in chosen], (note,)


def at_fullest_size(cells: Iterable[Cell]) -> list[Cell]:
    """The cells of the train size that has the most, and the largest of several such sizes."""
    return max(reversed(group_by(cells, lambda cell: cell.size).values()), key=len, default=[])


def _best_of_each(lines: list[Line], key: Callable[[Cell], Hashable]) -> list[Line]:
    return [group[0] for group in group_by(lines, lambda line: key(line[0])).values()]
