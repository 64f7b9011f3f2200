"""Ids that programs and typists have spelled in more than one way."""

import re
import unicodedata

from fsbench.data.io.text import quoted

_WHOLE_NUMBER = re.compile(r"\+?0*([0-9]+?)([.,]0*)?")
_GROUPED = re.compile(r"[1-9][0-9]{0,2}(,[0-9]{3})+")
_SCIENTIFIC = re.compile(r"[0-9]([.,][0-9]+)?e\+[0-9]{1,2}")


def plain_spelling(text: str) -> str:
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


def collisions(texts: list[str], keys: list[str]) -> list[tuple[str, str]]:
    """Each text whose key an earlier one has, after that one."""
    if len(set(keys)) == len(keys):
        return []
    first_with: dict[str, str] = {}
    pairs = [(first_with.setdefault(key, text), text) for text, key in zip(texts, keys, strict=True)]
    return [(first, text) for first, text in pairs if first != text]


def alike_notes(ids: list[str], plain: list[str], role: str) -> list[str]:
    """A warning if different `ids` have the same `plain` spelling."""
    if not (alike := collisions(ids, plain)):
        return []
    return [
        f"{len(alike):,} {role} id(s) may be another spelling of one: {quoted(alike[0][0])} and "
        f"{quoted(alike[0][1])} count as two {role}s. If they are one, spell them alike."
    ]


def rounding_notes(ids: list[str], role: str) -> list[str]:
    rounded = [text for text in ids if "E+" in text and _SCIENTIFIC.fullmatch(text.lower())]
    if not rounded:
        return []
    return [
        f"{len(rounded):,} {role} id(s) such as {quoted(rounded[0])} look rounded by a spreadsheet, "
        f"which may have made one {role} of several. Export them again as text."
    ]
