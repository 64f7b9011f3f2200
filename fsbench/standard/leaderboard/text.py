"""Sentences that the terminal and the page share."""

from fsbench._utils.grouping import group_by
from fsbench._utils.text import listing
from fsbench.standard.leaderboard.tables import Row, Table
from fsbench.standard.tracks import Track


def seconds_text(seconds: float) -> str:
    return f"{seconds:,.0f}" if seconds >= 10 else f"{seconds:.2g}"


def draft_note(tracks: list[Track], advice: bool) -> str:
    """Empty if results ship with them all."""
    drafts = [track.name for track in tracks if track.is_draft]
    if not drafts:
        return ""
    status = "it is a draft" if len(drafts) == 1 else "they are drafts"
    note = f"No results ship with {listing(drafts)} yet: {status}, and may change."
    if advice:
        note += " For rivals, train the built-in entrants: run a track without --model and --strategy."
    return note


def place_sentence(table: Table, own: Row) -> str:
    """Where one entrant stands among the rivals that are no ceilings."""
    rivals = [row for row in table.rows if row is not own and row.rank]
    outcomes = group_by(rivals, lambda row: table.ranking.compare(own.method, row.method).outcome)
    words = {"worse": "behind", "tied": "tied with", "better": "ahead of", "untested": "untested against"}
    verdicts = [f"{word} {len(outcomes[outcome])}" for outcome, word in words.items() if outcome in outcomes]
    place = f"has rank {own.rank} of {len(rivals) + 1}" if own.rank else "is a ceiling"
    return f"{own.name} {place}{': ' if verdicts else ''}{listing(verdicts)}."
