"""Number the users and items, and point out ids that may not be what they seem."""

import re
import unicodedata

import numpy as np

from fsbench.data.io.text import quoted
from fsbench.data.labels import some
from fsbench.data.ratings.cells import Column
from fsbench.data.ratings.marks import MISSING
from fsbench.data.ratings.screening import is_summary_word

_WHOLE_NUMBER = re.compile(r"\+?0*([0-9]+?)([.,]0*)?")
_GROUPED = re.compile(r"[1-9][0-9]{0,2}(,[0-9]{3})+")
_SCIENTIFIC = re.compile(r"[0-9]([.,][0-9]+)?e\+[0-9]{1,2}")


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
        first, other = _collisions(column.raw_texts(), texts)[0]
        notes.append(
            f"Joined {len(texts) - len(ids):,} {role} id(s) with others that differ only in outer spaces "
            f"or in ways that cannot be seen, such as {first[:60]!a} and {other[:60]!a}."
        )
    plain = [_plain(text) for text in ids]
    if alike := _collisions(ids, plain):
        notes.append(
            f"{len(alike):,} {role} id(s) may be another spelling of one: {quoted(alike[0][0])} and "
            f"{quoted(alike[0][1])} count as two {role}s. If they are one, spell them alike."
        )
    odd = [text for text, key in zip(ids, plain, strict=True) if not text.isdigit() and _is_odd(text, key)]
    if 0 < len(odd) <= len(ids) / 2:
        notes.append(
            f"Read {some(odd)} as {role} id(s). If these rows are totals, comments or lack their {role}, "
            "remove them."
        )
    if rounded := [text for text in ids if "E+" in text and _SCIENTIFIC.fullmatch(text.lower())]:
        notes.append(
            f"{len(rounded):,} {role} id(s) such as {quoted(rounded[0])} look rounded by a spreadsheet, "
            f"which may have made one {role} of several. Export them again as text."
        )
    if len(ids) == len(numbers) >= 20:
        notes.append(
            f"No {role} has more than one rating. If that column numbers the rows, choose another "
            "with --set columns=[...]."
        )
    return numbers, tuple(ids), notes


def _plain(text: str) -> str:
    """Without what programs and typists change: 'Zoë Lee.' -> 'zoelee'; '01', '1.0' and '1e+00' -> '1'."""
    if not text.isascii():  # without accents and full-width forms
        text = "".join(c for c in unicodedata.normalize("NFKD", text) if not "\u0300" <= c <= "\u036f")
    if text.isdigit():
        return text.lstrip("0") or "0"
    text = "".join(text.casefold().split()).strip("'\"").rstrip(".")
    if _GROUPED.fullmatch(text):
        return text.replace(",", "")
    if _SCIENTIFIC.fullmatch(text):
        text = repr(float(text.replace(",", ".")))
    number = _WHOLE_NUMBER.fullmatch(text)
    return number[1] if number else text


def _is_odd(text: str, plain: str) -> bool:
    return plain in MISSING or plain.startswith("#") or is_summary_word(text)


def _collisions(texts: list[str], keys: list[str]) -> list[tuple[str, str]]:
    """Each text whose key an earlier one has, after that one."""
    if len(set(keys)) == len(keys):
        return []
    first_with: dict[str, str] = {}
    pairs = [(first_with.setdefault(key, text), text) for text, key in zip(texts, keys, strict=True)]
    return [(first, text) for first, text in pairs if first != text]
