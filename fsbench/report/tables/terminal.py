"""The leaderboard in a terminal."""

from itertools import islice

from rich.cells import cell_len
from rich.console import Console
from rich.table import Table
from rich.text import Text

from fsbench._utils.text import count
from fsbench.records import Record
from fsbench.report.analysis.rankings import hold_contests
from fsbench.report.analysis.studies import Study, find_studies
from fsbench.report.tables.leaderboard import KEY, Standing, gaps, score_texts, seeds_text, standings

MOST_ROWS = 300
_NARROWEST_NAME = 12


def print_leaderboard(records: list[Record]) -> None:
    console = Console(highlight=False)
    studies = find_studies(records)
    contests = hold_contests(studies)
    room = MOST_ROWS
    for study in studies:
        lines = list(islice(standings(study, contests), room))
        if not lines:
            break
        room -= len(lines)
        console.print()
        console.print(_text(console, study.title, "bold"))
        console.print(_table(console, study, lines), crop=False)
        for sentence in gaps(study):
            console.print(_text(console, sentence, "yellow"))
    hidden = sum(len(study.cells) for study in studies) - MOST_ROWS
    if hidden > 0:
        console.print(f"\nleaderboard.csv has {count(hidden, 'more row')}.")
    console.print(_text(console, f"\n{KEY}" if studies else "No runs yet.", "dim"))


def _table(console: Console, study: Study, lines: list[Standing]) -> Table:
    header = ["size", "model", "seeds", *study.headline, ""]
    rows = [[_text(console, entry) for entry in _row(study, line)] for line in lines]
    widths = [max(len(name), *(cell_len(row[i].plain) for row in rows)) for i, name in enumerate(header)]
    # Names fold when room is short; numbers are never cut.
    gap = 2 if sum(widths) + 2 * (len(widths) - 1) <= console.width else 1
    others = sum(widths) - widths[1] + gap * (len(widths) - 1)
    widths[1] = min(widths[1], max(console.width - others, _NARROWEST_NAME))
    table = Table(box=None, padding=(0, gap, 0, 0), pad_edge=False, width=others + widths[1])
    for i, (name, width) in enumerate(zip(header, widths, strict=True)):
        table.add_column(name, width=width, justify="left" if i == 1 else "right", overflow="fold")
    for line, row in zip(lines, rows, strict=True):
        table.add_row(*row, style="bold" if line.verdict in ("winner", "leader") else None)
    return table


def _row(study: Study, line: Standing) -> list[str]:
    cell = line.cell
    # Five intervals do not fit in 80 columns, so the three scores of a two-phase stream go without.
    scores = [
        text.replace(" ", "") if metric in study.tested_metrics else text.partition(" ")[0]
        for metric, text in zip(study.headline, score_texts(study, cell), strict=True)
    ]
    return [str(cell.size), study.name(cell.entrant), seeds_text(study, cell), *scores, line.mark]


def _text(console: Console, text: str, style: str = "") -> Text:
    """Never read as markup, and within what the terminal can encode."""
    if not console.encoding.startswith("utf"):
        text = text.replace("±", "+-").encode(console.encoding, "backslashreplace").decode(console.encoding)
    return Text(text, style)
