"""report.html: one file that needs no network."""

from base64 import b64encode
from collections.abc import Callable, Iterable
from itertools import islice
from math import isnan
from typing import NamedTuple

from jinja2 import Environment, PackageLoader, StrictUndefined

from fsbench._utils.grouping import group_by
from fsbench._utils.text import count, listing
from fsbench.report.analysis.efficiency import Efficiency, Reading
from fsbench.report.analysis.findings import findings
from fsbench.report.analysis.measures import (
    all_measures,
    is_stream,
)
from fsbench.report.analysis.published_matches import PublishedMatch, departures_sentence
from fsbench.report.analysis.rankings import Rankings
from fsbench.report.analysis.studies import Study
from fsbench.report.figures.write import Picture
from fsbench.report.html.commands import commands
from fsbench.report.tables.leaderboard import LeaderboardRow, leaderboard_rows, score_texts, seeds_text
from fsbench.report.text import number, ratio, with_margin

# A browser should open the page at once, whatever the size of the folder.
MOST_STUDIES = 40
MOST_ROWS = 300


class Table(NamedTuple):
    title: str
    header: list[str]
    rows: list[list[str]]
    cut: bool
    words: set[str]  # the columns that hold text, not numbers
    note: str


def render_page(
    studies: list[Study],
    rankings: Rankings,
    efficiency: list[Efficiency],
    matches: list[PublishedMatch],
    figures: tuple[list[Picture], bool],
) -> str:
    shown = studies[:MOST_STUDIES]
    curves, paper = group_by(efficiency, lambda row: row.study), group_by(matches, lambda match: match.study)
    runs = [run for study in studies for cell in study.cells for run in cell.runs]
    versions = group_by({pair for run in runs for pair in run["environment"].items()}, lambda pair: pair[0])
    pictures, all_pictures = figures
    templates = Environment(
        loader=PackageLoader("fsbench.report.html"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
    )
    return templates.get_template("report.html").render(
        tasks=listing(dict.fromkeys(study.record["task"] for study in studies)),
        runs=count(len(runs), "run"),
        failed=sum(run["status"] == "failed" for run in runs),
        ended=max((run["ended"][:10] for run in runs), default=""),
        hidden_studies=len(studies) - len(shown),
        findings=[(s, findings(s, rankings, curves.get(s, []), paper.get(s, []))) for s in shown],
        leaderboards=[_leaderboard(study, rankings) for study in shown],
        efficiency=[_efficiency(study, curves[study]) for study in shown if study in curves],
        published=[
            _published(study, own)
            for study in shown
            for own in group_by(paper.get(study, []), lambda match: match.source).values()
        ],
        credit=listing(dict.fromkeys(match.source.credit for match in matches)),
        pictures=[(picture, b64encode(picture.png).decode()) for picture in pictures],
        all_pictures=all_pictures,
        failures=_failures(studies),
        commands=[(study, list(islice(commands(study), MOST_ROWS + 1))) for study in shown],
        versions={
            name: listing(sorted(value for _, value in pairs)) for name, pairs in sorted(versions.items())
        },
        most_rows=MOST_ROWS,
    )


def _table(title: str, header: list[str], rows: Iterable[list[str]], *words: str, note: str = "") -> Table:
    kept = list(islice(rows, MOST_ROWS + 1))
    return Table(title, header, kept[:MOST_ROWS], len(kept) > MOST_ROWS, {"model", *words}, note)


def _leaderboard(study: Study, rankings: Rankings) -> Table:
    further = all_measures(study.record)[len(study.headline) :]
    further = [measure for measure in further if any(measure in cell.values for cell in study.cells)]
    costs = ["parameters", *(["stored_samples", "stored_parameters"] if is_stream(study.record) else [])]
    # The ranked measure comes first, so that it is the one in sight on a phone.
    measures = [study.measure, *reversed(study.tested_measures[1:]), *study.headline[:-2], *further]
    header = ["train size", "model", study.measure.label, "verdict", "rank", "seeds"]
    header += [measure.label for measure in measures[1:]]
    header += ["training seconds", *(name.replace("_", " ") for name in costs)]

    def row(line: LeaderboardRow) -> list[str]:
        cell = line.cell
        texts = [str(cell.size), study.name(cell.method), score_texts(study, cell)[-1], line.verdict]
        texts += [str(line.rank or ""), seeds_text(study, cell)]
        texts += [with_margin(cell.estimate(measure)) for measure in measures[1:]]
        return [*texts, _amount(cell.cost("train_seconds"), 1), *(_amount(cell.cost(name)) for name in costs)]

    return _table(study.title, header, map(row, leaderboard_rows(study, rankings)), "verdict")


def _efficiency(study: Study, efficiency: list[Efficiency]) -> Table:
    first = efficiency[0]
    header = ["model", "train sizes", f"area ({study.measure.label})"]
    header += [f"samples for {number(first.target)}", f"data multiplier over {study.name(first.reference)}"]

    def row(curve: Efficiency) -> list[str]:
        area = f"{curve.sizes[0]} to {curve.sizes[-1]}", with_margin(curve.area)
        return [
            study.name(curve.method),
            *area,
            _reading(curve.samples, _amount),
            _reading(curve.multiplier, ratio),
        ]

    return _table(study.title, header, map(row, efficiency), *header[3:])


def _published(study: Study, matches: list[PublishedMatch]) -> Table:
    header = ["train size", "model", "metric", "measured", "published", "difference", "source"]

    def row(match: PublishedMatch) -> list[str]:
        paper = match.published
        texts = [str(match.cell.size), study.name(match.cell.method), match.measure.label]
        texts += [with_margin(match.measured), number(paper.mean), f"{match.difference:+z.3f}"]
        return [*texts, f"{paper.place}, {match.source.short_citation}, {paper.read.replace('-', ' ')}"]

    return _table(
        study.title, header, map(row, matches), "metric", "source", note=departures_sentence(matches)
    )


def _failures(studies: list[Study]) -> Table:
    rows = (
        [study.title, study.name(cell.method), str(cell.size), str(run["seed"]), (run["error"] or "")[:2000]]
        for study in studies
        for cell in study.cells
        for run in cell.runs
        if run["status"] == "failed"
    )
    return _table("", ["task", "model", "train size", "seed", "reason"], rows, "task", "reason")


def _amount(value: float, decimals: int = 0) -> str:
    return "" if isnan(value) else f"{value:,.{decimals}f}"


def _reading(reading: Reading, text: Callable[[float], str]) -> str:
    if isnan(reading.value):
        return reading.note
    ends = ["?" if isnan(end) else text(end) for end in (reading.low, reading.high)]
    interval = "" if ends == ["?", "?"] else " to ".join(ends)
    return f"{text(reading.value)} ({'; '.join(filter(None, [interval, reading.note]))})"
