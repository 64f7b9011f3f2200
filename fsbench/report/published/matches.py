"""Pair cells with the numbers that papers published for them."""

from math import log
from typing import Any, NamedTuple

import pandas as pd

from fsbench._utils.grouping import group_by
from fsbench._utils.text import clauses, count, listing, printable
from fsbench.report.analysis.measures import Measure
from fsbench.report.analysis.statistics import Estimate
from fsbench.report.analysis.studies import Cell, Study
from fsbench.report.published.sources import Experiment, PublishedValue, Source, published_sources
from fsbench.report.tables.frames import KEYS, cell_keys
from fsbench.settings import show


class PublishedMatch(NamedTuple):
    study: Study
    cell: Cell
    measure: Measure
    source: Source
    published: PublishedValue
    measured: Estimate
    departures: list[str]

    @property
    def difference(self) -> float:
        return self.measured.mean - self.published.mean


def find_matches(studies: list[Study]) -> list[PublishedMatch]:
    sources = published_sources()
    return [
        match
        for study in studies
        for source in sources
        for cell in study.cells
        for match in _matches(study, cell, source)
    ]


def published_table(matches: list[PublishedMatch]) -> pd.DataFrame:
    columns = [*KEYS, "study", "variant", "metric", "seeds", "measured", "ci_low", "ci_high"]
    columns += ["published", "published_std", "difference", "source", "read", "departures"]
    rows = []
    for match in matches:
        ours, theirs = match.measured, match.published
        numbers = ours.seeds, ours.mean, ours.low, ours.high, theirs.mean, theirs.std, match.difference
        origin = f"{theirs.place}, {match.source.short_citation}", theirs.read, "; ".join(match.departures)
        rows.append([*cell_keys(match.study, match.cell).values(), match.measure.name, *numbers, *origin])
    return pd.DataFrame(rows, columns=columns)


def departures_sentence(matches: list[PublishedMatch]) -> str:
    """Of one source. Names each once, with the models that it holds for unless that is all of them."""
    pairs = dict.fromkeys((text, match.cell.method.model) for match in matches for text in match.departures)
    everyone = len({match.cell.method.model for match in matches})
    texts = [
        text if len(own) == everyone else f"{text} for {listing(model for _, model in own)}"
        for text, own in group_by(pairs, lambda pair: pair[0]).items()
    ]
    return f"Departures from the paper's protocol: {clauses(texts, 12) or 'none known'}."


def _matches(study: Study, cell: Cell, source: Source) -> list[PublishedMatch]:
    """The source's values for this cell's experiment and size whose settings are nearest to its own."""
    experiment = Experiment(*study.kind, cell.method.model, cell.method.strategy)
    if experiment not in source.values:
        return []
    protocol = source.protocol(experiment)
    size = protocol.full_size if cell.size == "all" else cell.size
    if not isinstance(size, int) or (cell.record["data"]["generated"] and not protocol.generated):
        return []
    measures = {measure.name: measure for measure in cell.values}
    # Forgetting has one name in every metric, so the paper must also give a score in this cell's.
    scores = {measure.name for measure in study.scores}
    if not any(value.measure in scores for value in source.values[experiment]):
        return []
    values = [
        value
        for value in source.values[experiment]
        if abs(value.size - size) <= protocol.size_tolerance
        and all(name in cell.settings or name in source.minor_settings for name in value.settings)
    ]
    distances = [_distance(cell, source, value) for value in values]
    least = min(distances, default=None)
    return [
        PublishedMatch(
            study, cell, measure, source, value, cell.estimate(measure), _departures(cell, source, value)
        )
        for value, distance in zip(values, distances, strict=True)
        if distance == least and (measure := measures.get(value.measure))
    ]


def _distance(cell: Cell, source: Source, value: PublishedValue) -> tuple[int, float]:
    """How many settings differ, and then by what factor the minor ones do."""
    different = _other_settings(cell, source, value).keys() - set(source.minor_settings)
    minor = [(cell.settings.get(name), value.settings.get(name)) for name in source.minor_settings]
    return len(different), sum(abs(log(ours / theirs)) for ours, theirs in minor if ours and theirs)


def _other_settings(cell: Cell, source: Source, value: PublishedValue) -> dict[str, tuple[Any, str]]:
    """The paper's value of each setting in which the cell differs, and how sure we are of it."""
    paper = source.protocol(value.experiment).settings
    paper |= {name: (setting, "stated") for name, setting in value.settings.items()}
    return {name: known for name, known in paper.items() if cell.settings.get(name, known[0]) != known[0]}


def _departures(cell: Cell, source: Source, value: PublishedValue) -> list[str]:
    found = [
        f"{name}={show(cell.settings[name])} "
        f"(paper: {'presumably ' if basis == 'assumed' else ''}{show(setting)})"
        for name, (setting, basis) in _other_settings(cell, source, value).items()
    ]
    if len(cell.done) < source.seeds:
        found.append(f"{count(len(cell.done), 'seed')} (paper: {source.seeds})")
    ours = cell.cost("parameters")
    usual_shape = value.settings.keys() <= set(source.minor_settings)
    if value.parameters and usual_shape and abs(ours - value.parameters) > 0:
        found.append(f"{ours:,.0f} parameters (paper: {value.parameters:,})")
    caveats = (sentence.rstrip(".") for sentence in cell.record["data"]["caveats"])
    return [printable(text) for text in [*found, *source.protocol(value.experiment).notes, *caveats]]
