"""Sentences that tell the user what a reader chose, dropped or joined."""

import re
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence

from fsbench.data.io.text import quoted

_DROPPED = re.compile(r"Dropped ([0-9,]+) (.*)\.", re.DOTALL)


def dropped(count: int, what: str) -> list[str]:
    """A note, or none for a count of 0. `merged` adds up such notes of several files."""
    return [f"Dropped {count:,} {what}."] if count else []


def merged(notes_by_file: Mapping[str, Sequence[str]]) -> list[str]:
    """Each different note once, with the files that it is about."""
    names: dict[tuple[str, bool], set[str]] = defaultdict(set)
    totals: Counter[str] = Counter()
    for name, notes in notes_by_file.items():
        for note in notes:
            if counted := _DROPPED.fullmatch(note):
                totals[counted[2]] += int(counted[1].replace(",", ""))
                names[counted[2], True].add(name)
            else:
                names[note, False].add(name)
    sentences = []
    for (text, is_counted), about in names.items():
        note = dropped(totals[text], text)[0] if is_counted else text
        more = f" and {len(about) - 1:,} more file(s)" if len(about) > 1 else ""
        sentences.append(f"In {quoted(min(about))}{more}: {note}")
    return sentences
