"""The leaderboard in a terminal."""

from collections.abc import Iterator

from rich.console import Console
from rich.table import Table as RichTable

from fsbench._utils.text import count
from fsbench.report.tables.terminal import plain_text
from fsbench.report.text import number, with_margin
from fsbench.standard.entries import Result
from fsbench.standard.leaderboard.tables import Leaderboard, Row, Table, cell_ids
from fsbench.standard.leaderboard.text import draft_note, place_sentence, seconds_text
from fsbench.standard.repeating import difference

_OUTCOMES = {"better": "ahead", "worse": "behind", "tied": "tied", "untested": "untested"}
_WORDS = ("entrant", "verdict")


def print_leaderboard(board: Leaderboard, just_run: list[Result]) -> None:
    """If there are entrants that were `just_run`, only their tables. One alone is compared with each row."""
    console, wanted = Console(highlight=False), set(map(cell_ids, just_run))

    def show(text: str, style: str = "") -> None:
        console.print(plain_text(console, text, style), soft_wrap=True)

    for table in board.tables:
        own = [row for row in table.own_rows if cell_ids(row.result) in wanted]
        if just_run and not own:
            continue
        show(f"\n{table.title}", "bold")
        alone = own[0] if len(own) == 1 and len(table.rows) > 1 else None
        console.print(_table(console, table, alone))
        for row in table.rows:
            if row.remark:
                show(f"{row.name}: {row.remark}.", "dim")
        key = "Scores are means ± half their 95% interval over seeds. Seconds are for one seed."
        if alone:
            key += f" The last column is {alone.name} minus that row, paired, with the interval that decides."
        show(key, "dim")
        if alone:
            show(place_sentence(table, alone), "bold")
        for sentence in _repeats(table, just_run):
            show(sentence)
    tracks = [just_run[0].track] if just_run else board.tracks
    for note in filter(None, [*board.notes, draft_note(tracks, advice=not board.has_rivals)]):
        show(f"\n{note}", "yellow")


def _table(console: Console, table: Table, alone: Row | None) -> RichTable:
    columns = {
        "rank": [str(row.rank or "") for row in table.rows],
        "entrant": [row.name for row in table.rows],
        table.ranking.measure.name: [with_margin(row.score).replace(" ", "") for row in table.rows],
        "forgetting": [number(row.forgetting) for row in table.rows],
        "seconds": [seconds_text(row.seconds) for row in table.rows],
    }
    if not table.track.has_streams:
        del columns["forgetting"]
    if alone:
        columns["yours minus it"] = [_against(table, alone, row) for row in table.rows]
    else:
        columns["verdict"] = [row.verdict for row in table.rows]
    shown = RichTable(box=None, padding=(0, 1, 0, 0), pad_edge=False)
    for name in columns:
        # Names fold when room is short; numbers do not.
        shown.add_column(
            plain_text(console, name),
            justify="left" if name in _WORDS else "right",
            no_wrap=name != "entrant",
            overflow="fold",
        )
    for row, texts in zip(table.rows, zip(*columns.values(), strict=True), strict=True):
        shown.add_row(*(plain_text(console, text) for text in texts), style="bold" if row is alone else None)
    return shown


def _against(table: Table, own: Row, other: Row) -> str:
    if own is other:
        return ""
    pair = table.ranking.compare(own.method, other.method)
    if pair.outcome == "untested":
        return "untested"
    return f"{_OUTCOMES[pair.outcome]} {pair.difference:+z.3f}±{pair.high - pair.difference:.3f}"


def _repeats(table: Table, just_run: list[Result]) -> Iterator[str]:
    shipped = {run["run_id"]: run for row in table.rows if not row.result.folder for run in row.result.done}
    gaps = [
        difference(run, shipped[run["run_id"]])
        for result in just_run
        for run in result.done
        if run["run_id"] in shipped
    ]
    if gaps:
        yield f"{count(len(gaps), 'shipped run')} repeated: the scores differ by at most {max(gaps):.2g}."
