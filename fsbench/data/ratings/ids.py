"""Number the users and items, and point out ids that may not be what they seem."""

import numpy as np

from fsbench.data.io.text import MISSING, is_summary_word
from fsbench.data.labels import some
from fsbench.data.ratings.cells import Column
from fsbench.data.spelling import alike_notes, collisions, plain_spelling, rounding_notes


def number_ids(column: Column, role: str) -> tuple[np.ndarray, tuple[str, ...], list[str]]:
    """int64 (rows,), the id of each number, and notes. Ids are text, in order of length and then alphabet."""
    texts = column.texts()
    if "" in texts:
        raise column.blame(texts.index(""), f"the {role} is empty. Fill it in, or remove the row.")
    ids = sorted(sorted(set(texts)), key=len)  # so 9 comes before 10
    number_of = {text: number for number, text in enumerate(ids)}
    numbers = column.spread(np.array([number_of[text] for text in texts], np.int64))

    notes = []
    if len(ids) < len(texts):
        first, other = collisions(column.raw_texts(), texts)[0]
        notes.append(
            f"Joined {len(texts) - len(ids):,} {role} id(s) with others that differ only in outer spaces "
            f"or in ways that cannot be seen, such as {first[:60]!a} and {other[:60]!a}."
        )
    plain = [plain_spelling(text) for text in ids]
    notes += alike_notes(ids, plain, role)
    odd = [text for text, key in zip(ids, plain, strict=True) if not text.isdigit() and _is_odd(text, key)]
    if 0 < len(odd) <= len(ids) / 2:
        notes.append(
            f"Read {some(odd)} as {role} id(s). If these rows are totals, comments or lack their {role}, "
            "remove them."
        )
    notes += rounding_notes(ids, role)
    if len(ids) == len(numbers) >= 20:
        notes.append(
            f"No {role} has more than one rating. If that column numbers the rows, choose another "
            "with --set columns=[...]."
        )
    return numbers, tuple(ids), notes


def _is_odd(text: str, plain: str) -> bool:
    return plain in MISSING or plain.startswith("#") or is_summary_word(text)
