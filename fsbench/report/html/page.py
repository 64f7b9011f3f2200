"""report.html: one file that needs no network."""

from base64 import b64encode
from collections.abc import Callable, Iterable
from itertools import islice
from math import isnan
from typing import NamedTuple

from fsbench._utils.grouping import group_by
from fsbench._utils.text import count, listing
from fsbench.records import Record
from fsbench.report.advice.sentences import advise
from fsbench.report.analysis.efficiency import Efficiency, Reading
from fsbench.report.analysis.findings import Findings, summarize
from fsbench.report.analysis.measures import is_stream
from fsbench.report.analysis.rankings import Rankings
from fsbench.report.analysis.studies import Study
from fsbench.report.figures.write import Picture, largest_first
from fsbench.report.html.commands import commands
from fsbench.report.html.environment import template
from fsbench.report.published.matches import PublishedMatch, departures_sentence
from fsbench.report.tables.leaderboard import (
    METHOD,
    LeaderboardRow,
    leaderboard_rows,
    score_texts,
    seeds_text,
)
from fsbench.report.text import number, ratio, with_margin

# A browser should open the page at once, whatever the size of the folder.
MOST_STUDIES = 40
MOST_ROWS = 300


class Row(NamedTuple):
    texts: list[str]
    style: str = ""  # its CSS classes


class Table(NamedTuple):
    header: list[str]
    rows: list[Row]
    cut: bool
    words: set[str]  # the columns that hold text, not numbers
    note: str


class Section(NamedTuple):
    """One study. Its first picture, its summary, its warnings and its leaderboard are in sight."""

    study: Study
    pictures: list[Picture]
    findings: Findings
    leaderboard: Table
    further: Table | None
    efficiency: Table | None
    published: list[Table]
    commands: list[str]


def render_page(
    studies: list[Study],
    rankings: Rankings,
    efficiency: list[Efficiency],
    matches: list[PublishedMatch],
    figures: tuple[list[Picture], bool],
) -> str:
    shown = [study for relatives in largest_first(studies) for study in relatives][:MOST_STUDIES]
    curves, paper = group_by(efficiency, lambda row: row.study), group_by(matches, lambda match: match.study)
    runs = [run for study in studies for cell in study.cells for run in cell.runs]
    versions = group_by({pair for run in runs for pair in run["environment"].items()}, lambda pair: pair[0])
    pictures, all_pictures = figures
    drawn = group_by(pictures, lambda picture: picture.study)
    sections = [_section(s, rankings, curves.get(s, []), paper.get(s, []), drawn.get(s, [])) for s in shown]
    return template("report.html").render(
        tasks=listing(dict.fromkeys(study.record["task"] for study in studies)),
        runs=count(len(runs), "run"),
        failed=sum(run["status"] == "failed" for run in runs),
        ended=max((run["ended"][:10] for run in runs), default=""),
        hidden_studies=len(studies) - len(shown),
        sections=sections,
        advice=advise(studies),
        all_pictures=all_pictures,
        base64=lambda png: b64encode(png).decode(),
        failures=_failures(studies),
        method=METHOD,
        versions={
            name: listing(sorted(value for _, value in pairs)) for name, pairs in sorted(versions.items())
        },
        most_rows=MOST_ROWS,
    )


def _section(
    study: Study,
    rankings: Rankings,
    efficiency: list[Efficiency],
    matches: list[PublishedMatch],
    pictures: list[Picture],
) -> Section:
    rows = list(islice(leaderboard_rows(study, rankings), MOST_ROWS + 1))
    return Section(
        study,
        pictures,
        summarize(study, rankings, efficiency, matches),
        _leaderboard(study, rows),
        _further_measures(study, rows) if is_stream(study.record) else None,
        _efficiency(study, efficiency) if efficiency else None,
        [_published(study, own) for own in group_by(matches, lambda match: match.source).values()],
        list(islice(commands(study), MOST_ROWS + 1)),
    )


def _table(header: list[str], rows: Iterable[Row], *words: str, note: str = "") -> Table:
    kept = list(islice(rows, MOST_ROWS + 1))
    return Table(header, kept[:MOST_ROWS], len(kept) > MOST_ROWS, {"model", *words}, note)


def _leaderboard(study: Study, rows: list[LeaderboardRow]) -> Table:
    # The ranked measure comes first, so that it is the one in sight on a phone.
    others = study.tested_measures[1:]
    remarks = ["remark"] if any(line.remark for line in rows) else []
    header = ["train size", "model", study.measure.label, "verdict", *remarks, "rank", "seeds"]
    header += [*(measure.label for measure in others), "training seconds", "parameters"]
    firsts = {own[0].cell for own in group_by(rows, lambda line: line.cell.size).values()}

    def row(line: LeaderboardRow) -> Row:
        cell = line.cell
        texts = [str(cell.size), study.name(cell.method), score_texts(study, cell)[-1], line.verdict]
        texts += [line.remark] if remarks else []
        texts += [str(line.rank or ""), seeds_text(study, cell)]
        texts += [with_margin(cell.estimate(measure)) for measure in others]
        texts += [_amount(cell.cost("train_seconds"), 1), _amount(cell.cost("parameters"))]
        styles = _style(line), "first" if cell in firsts else ""
        return Row(texts, " ".join(filter(None, styles)))

    return _table(header, map(row, rows), "verdict", "remark")


def _style(line: LeaderboardRow) -> str:
    """The best real method stands out, and so do those that are tied with it."""
    if line.ranking is None:
        return ""
    if line.cell.method in line.ranking.ceilings:
        return "ceiling"
    verdict = line.ranking.real_verdict(line.cell.method)
    return {"winner": "best", "leader": "best", "tied": "tied"}.get(verdict, "")


def _further_measures(study: Study, rows: list[LeaderboardRow]) -> Table:
    """What the leaderboard of a stream has no room for."""
    measures = [m for m in study.measures.values() if m not in study.tested_measures]
    measures = [measure for measure in measures if any(measure in line.cell.values for line in rows)]
    header = ["train size", "model", *(m.label for m in measures), "stored samples", "stored parameters"]

    def row(line: LeaderboardRow) -> Row:
        cell = line.cell
        texts = [str(cell.size), study.name(cell.method), *(with_margin(cell.estimate(m)) for m in measures)]
        return Row([*texts, _amount(cell.cost("stored_samples")), _amount(cell.cost("stored_parameters"))])

    return _table(header, map(row, rows))


def _efficiency(study: Study, efficiency: list[Efficiency]) -> Table:
    first = efficiency[0]
    header = ["model", "train sizes", f"area ({study.measure.label})"]
    header += [f"samples for {number(first.target)}", f"data multiplier over {study.name(first.reference)}"]

    def row(curve: Efficiency) -> Row:
        texts = [study.name(curve.method), f"{curve.sizes[0]} to {curve.sizes[-1]}", with_margin(curve.area)]
        return Row([*texts, _reading(curve.samples, _amount), _reading(curve.multiplier, ratio)])

    return _table(header, map(row, efficiency), *header[3:])


def _published(study: Study, matches: list[PublishedMatch]) -> Table:
    header = ["train size", "model", "metric", "measured", "published", "difference", "source"]

    def row(match: PublishedMatch) -> Row:
        paper = match.published
        texts = [str(match.cell.size), study.name(match.cell.method), match.measure.label]
        texts += [with_margin(match.measured), number(paper.mean), f"{match.difference:+z.3f}"]
        return Row([*texts, f"{paper.place}, {paper.read.replace('-', ' ')}"])

    note = f"The published values are from {matches[0].source.credit}. {departures_sentence(matches)}"
    return _table(header, map(row, matches), "metric", "source", note=note)


def _failures(studies: list[Study]) -> Table:
    def seed(run: Record) -> str:
        return f"{run['seed']}, fold {run['fold']}" if "fold" in run else str(run["seed"])

    rows = (
        [study.title, study.name(cell.method), str(cell.size), seed(run), (run["error"] or "")[:2000]]
        for study in studies
        for cell in study.cells
        for run in cell.runs
        if run["status"] == "failed"
    )
    return _table(["task", "model", "train size", "seed", "reason"], map(Row, rows), "task", "reason")


def _amount(value: float, decimals: int = 0) -> str:
    return "" if isnan(value) else f"{value:,.{decimals}f}"


def _reading(reading: Reading, text: Callable[[float], str]) -> str:
    if isnan(reading.value):
        return reading.note
    ends = ["?" if isnan(end) else text(end) for end in (reading.low, reading.high)]
    interval = "" if ends == ["?", "?"] else " to ".join(ends)
    return f"{text(reading.value)} ({'; '.join(filter(None, [interval, reading.note]))})"
