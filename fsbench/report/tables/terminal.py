"""The leaderboard in a terminal."""

from itertools import islice

from rich.cells import cell_len
from rich.console import Console
from rich.table import Table
from rich.text import Text

from fsbench._utils.text import count
from fsbench.records import Record
from fsbench.report.advice.sentences import advise
from fsbench.report.analysis.rankings import rank_methods
from fsbench.report.analysis.studies import Study, find_studies
from fsbench.report.analysis.summary import verdict_sentences, warnings
from fsbench.report.tables.leaderboard import (
    MARKS,
    LeaderboardRow,
    leaderboard_rows,
    score_texts,
    seeds_text,
)

MOST_ROWS = 300
_NARROWEST_NAME = 12


def print_leaderboard(records: list[Record]) -> None:
    console = Console(highlight=False)
    studies = find_studies(records)
    advice = advise(studies)
    room = MOST_ROWS
    marks: set[str] = set()
    for study in studies:
        if room == 0:
            break
        rankings = rank_methods([study])
        lines = list(islice(leaderboard_rows(study, rankings), room))
        room -= len(lines)
        console.print()
        console.print(plain_text(console, study.title, "bold"))
        console.print(_table(console, study, lines), crop=False)
        marks |= {line.mark for line in lines}
        if len(study.by_method) > 1:
            console.print(plain_text(console, " ".join(verdict_sentences(study, rankings, study.measure))))
        for sentence in warnings(study, rankings):
            console.print(plain_text(console, sentence, "yellow"))
        if study in advice:
            console.print(plain_text(console, "\nAdvice", "bold"))
            console.print(plain_text(console, "\n".join(advice[study])))
    hidden = sum(len(study.cells) for study in studies) - MOST_ROWS
    if hidden > 0:
        console.print(f"\nleaderboard.csv has {count(hidden, 'more row')}.")
    key = ["Means over seeds ± half their 95% interval."]
    key += [f"{mark} {meaning}." for mark, meaning in MARKS.items() if mark in marks]
    console.print(plain_text(console, "\n" + " ".join(key) if studies else "No runs yet.", "dim"))


def _table(console: Console, study: Study, lines: list[LeaderboardRow]) -> Table:
    header = [
        plain_text(console, name)
        for name in ("size", "model", "seeds", *(m.name for m in study.headline), "")
    ]
    rows = [[plain_text(console, entry) for entry in _row(study, line)] for line in lines]
    widths = [max(cell_len(text.plain) for text in column) for column in zip(header, *rows, strict=True)]
    # Names fold when room is short; numbers are never cut.
    gap = 2 if sum(widths) + 2 * (len(widths) - 1) <= console.width else 1
    others = sum(widths) - widths[1] + gap * (len(widths) - 1)
    widths[1] = min(widths[1], max(console.width - others, _NARROWEST_NAME))
    table = Table(box=None, padding=(0, gap, 0, 0), pad_edge=False, width=others + widths[1])
    for i, (name, width) in enumerate(zip(header, widths, strict=True)):
        table.add_column(name, width=width, justify="left" if i == 1 else "right", overflow="fold")
    for line, row in zip(lines, rows, strict=True):
        table.add_row(*row, style="bold" if _is_best(line) else None)
    return table


def _is_best(line: LeaderboardRow) -> bool:
    return bool(line.ranking and line.verdict and line.cell.method == line.ranking.best_real)


def _row(study: Study, line: LeaderboardRow) -> list[str]:
    cell = line.cell
    # Five intervals do not fit in 80 columns, so the three scores of a stream of two experiences go without.
    scores = [
        text.replace(" ", "") if measure in study.tested_measures else text.partition(" ")[0]
        for measure, text in zip(study.headline, score_texts(study, cell), strict=True)
    ]
    return [str(cell.size), study.name(cell.method), seeds_text(study, cell), *scores, line.mark]


def plain_text(console: Console, text: str, style: str = "") -> Text:
    """Never read as markup, and within what the terminal can encode."""
    if not console.encoding.startswith("utf"):
        text = text.replace("±", "+-").encode(console.encoding, "backslashreplace").decode(console.encoding)
    return Text(text, style)
