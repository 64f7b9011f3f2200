"""The files of a leaderboard: its three CSV tables, the figures and the page."""

from base64 import b64encode
from collections.abc import Iterator
from math import isnan
from pathlib import Path
from typing import Any

import pandas as pd

from fsbench import __version__
from fsbench._utils.csv_files import write_csv
from fsbench._utils.figure_style import save_figure
from fsbench._utils.files import write_atomically
from fsbench._utils.text import printable
from fsbench.report.analysis.measures import FORGETTING
from fsbench.report.html.environment import template
from fsbench.report.tables.leaderboard import METHOD
from fsbench.report.text import number, with_margin
from fsbench.runs import digest
from fsbench.settings import settings_text
from fsbench.standard.leaderboard.figure import INCHES, score_against_cost
from fsbench.standard.leaderboard.tables import Leaderboard, Row, Table
from fsbench.standard.leaderboard.text import draft_note, place_sentence, seconds_text

_KEYS = ["track", "division", "model", "strategy"]
_SCORES = ["score", "ci_low", "ci_high"]
_COSTS = ["seconds", "parameters", "stored_samples"]
COLUMNS = [*_KEYS, *_SCORES, "rank", "verdict", "seeds", "seconds"]
STEP_COLUMNS = [
    *_KEYS,
    "task",
    "scenario",
    "train_size",
    *_SCORES,
    "forgetting",
    "seeds",
    *_COSTS,
    "settings",
]
PAIR_COLUMNS = [*_KEYS, "other_model", "other_strategy", "difference", "ci_low", "ci_high", "verdict"]


def write_leaderboard(board: Leaderboard, folder: Path) -> None:
    rows = [(table, row) for table in board.tables for row in table.own_rows]
    headlines = pd.DataFrame([_headline(*pair) for pair in rows], columns=COLUMNS)
    write_csv(headlines.astype({"rank": "Int64"}), folder / "standard.csv")
    steps = pd.DataFrame([step for pair in rows for step in _steps(*pair)], columns=STEP_COLUMNS)
    write_csv(steps, folder / "standard-steps.csv")
    pairs = pd.DataFrame([each for pair in rows for each in _comparisons(*pair)], columns=PAIR_COLUMNS)
    write_csv(pairs, folder / "standard-comparisons.csv")

    pictures = {}
    for table in board.tables:
        name = f"{table.track.name}-{table.track.version}-{table.division}"
        name += f"-{digest(table.departure)[:8]}" if table.departure else ""
        png = save_figure(score_against_cost(table), folder / "standard-figures" / name)
        pictures[table] = name, b64encode(png).decode()
    write_atomically(folder / "standard.html", _page(board, pictures))


def _names(row: Row) -> list[str]:
    return [f"{row.method.model} {row.method.variant}".rstrip(), row.method.strategy]


def _keys(table: Table, row: Row) -> list[str]:
    return [table.track_name, table.division, *_names(row)]


def _headline(table: Table, row: Row) -> list[Any]:
    score = row.score
    return [
        *_keys(table, row),
        score.mean,
        score.low,
        score.high,
        row.rank,
        row.verdict,
        score.seeds,
        round(row.seconds, 3),
    ]


def _steps(table: Table, row: Row) -> Iterator[list[Any]]:
    for step, cell in zip(table.track.steps, row.cells, strict=True):
        score = cell.estimate(table.ranking.measure)
        where = [step.part.task, step.part.scenario, step.train_size]
        scores = [score.mean, score.low, score.high, cell.estimate(FORGETTING).mean, score.seeds]
        yield [*_keys(table, row), *where, *scores, *map(cell.cost, _COSTS), settings_text(cell.settings)]


def _comparisons(table: Table, row: Row) -> Iterator[list[Any]]:
    for other in table.rows:
        if other is not row:
            pair = table.ranking.compare(row.method, other.method)
            yield [*_keys(table, row), *_names(other), pair.difference, pair.low, pair.high, pair.outcome]


def _page(board: Leaderboard, pictures: dict[Table, tuple[str, str]]) -> str:
    return template("standard.html", "fsbench.standard.leaderboard").render(
        board=board,
        pictures=pictures,
        inches=INCHES,
        version=__version__,
        method=METHOD,
        notes=list(filter(None, [draft_note(board.tracks, advice=not board.has_rivals), *board.notes])),
        number=number,
        with_margin=with_margin,
        seconds=seconds_text,
        whole=lambda value: "" if isnan(value) else f"{value:,.0f}",
        settings=lambda values: printable(settings_text(values)),
        placed=_placed,
        processors=_processors,
    )


def _placed(table: Table) -> list[str]:
    """Of the best entrant, and of those from folders if they are few."""
    own = [row for row in table.own_rows if row.result.folder]
    best = [row for row in table.rows if row.rank][:1]
    rows = best + [row for row in own if row not in best] if len(own) <= 4 else best
    return [place_sentence(table, row) for row in rows]


def _processors(table: Table) -> list[str]:
    found = set()
    for run in (run for row in table.rows for run in row.result.done):
        system, threads = run["environment"], run["settings"].get("threads", 1)
        processor = system["cpu"] if system["device"] == "cpu" else system["device"]
        found.add(processor if threads == 1 else f"{processor}, {threads} threads")
    return sorted(found)
