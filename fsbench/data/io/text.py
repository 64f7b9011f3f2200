"""Text and numbers as people save them."""

import codecs
import math
import re
import unicodedata
from collections.abc import Sequence

from fsbench.errors import InputError

# As R, pandas, SQL, Weka and spreadsheets write a missing value.
MISSING = frozenset({"", "na", "n/a", "#n/a", "<na>", "nan", "null", "none", "\\n", "?", "-"})
SUMMARY_WORDS = frozenset(
    {"total", "totals", "grand total", "subtotal", "sum", "average", "avg", "mean", "median", "count"}
)
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_NUMBER = re.compile(r"[+-]?([0-9]+([.,][0-9]*)?|[.,][0-9]+)([eE][+-]?[0-9]+)?")
GROUPED = re.compile(r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060"))


def line_error(where: str, line: int, cause: str) -> InputError:
    return InputError(f"{where}, line {line}: {cause}")


def quoted(text: str) -> str:
    """A user's text for a message: short, and with control characters escaped."""
    return repr(text if len(text) <= 60 else f"{text[:57]}...")


def clean(text: str) -> str:
    """Without the differences that a reader's eye does not see."""
    if text.isascii():
        return text.strip()
    return unicodedata.normalize("NFC", text.translate(_INVISIBLE)).replace("\xa0", " ").strip()


def to_number(text: str) -> float | None:
    """A finite number with a decimal point or comma, else None."""
    text = clean(text).replace("\u2212", "-")
    if _NUMBER.fullmatch(text) and math.isfinite(number := float(text.replace(",", "."))):
        return number
    return None


def is_summary_word(text: str) -> bool:
    return clean(text).casefold().rstrip(":") in SUMMARY_WORDS


def ambiguous_number(numbers: Sequence[str]) -> tuple[int, str] | None:
    """The index of the first number whose comma or point may group digits, and the cause for a message.

    One such as 1,234 may do so beside the other mark, or beside whole numbers.
    """
    has_whole = any(number.lstrip("+-").isdecimal() for number in numbers)
    for mark, other in (",.", ".,"):
        marked = [index for index, number in enumerate(numbers) if mark in number]
        grouped = [index for index in marked if GROUPED.fullmatch(numbers[index])]
        is_mixed = any(other in number for number in numbers)
        if grouped and (is_mixed or (mark == "," and has_whole and grouped == marked)):
            cause = f"{quoted(numbers[grouped[0]])} is ambiguous, since its {mark!r} may group thousands"
            return grouped[0], cause
    return None


def has_decimal_comma(cell: str) -> bool:
    """Whether a cell is a number whose comma cannot be one that groups digits."""
    return "," in cell and to_number(cell) is not None and not GROUPED.fullmatch(cell.strip())


def marked_encoding(content: bytes) -> str | None:
    """The encoding that a byte-order mark, or UTF-16's zero bytes, give away."""
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    even, odd = content[0:400:2].count(0), content[1:400:2].count(0)
    if abs(even - odd) > len(content[:400]) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def numeric_text(content: bytes) -> str:
    """Decode a file in which only numbers and keywords count, so that its code page does not."""
    text = content.decode(marked_encoding(content) or "utf-8", errors="replace").rstrip("\x1a")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def choose_encoding(
    content: bytes, where: str, given: str | None, has_setting: bool = True
) -> tuple[str, list[str]]:
    """An encoding that decodes all of `content`, and a note if it had to be assumed.

    `has_setting` says whether the user can name an encoding, which messages then offer.
    """
    certain = marked_encoding(content) or given
    try:
        content.decode(certain or "utf-8")
        return certain or "utf-8", []
    except UnicodeDecodeError as error:
        line = content[: error.start].decode(certain or "utf-8", errors="replace").count("\n") + 1
    except (LookupError, ValueError):
        raise InputError(f"Unknown encoding {given!r}. Try --set encoding=utf-8, cp1252 or gbk.") from None
    # Some valid UTF-8 means a mixed file, in which one id could have two spellings.
    western = not certain and content.decode(errors="ignore").isascii()
    if western and "\ufffd" not in content.decode("cp1252", errors="replace"):
        remedy = "use --set encoding=NAME" if has_setting else "save it as UTF-8"
        return "cp1252", [
            f"Line {line} is not UTF-8, so the file was read as Windows-1252. "
            f"For another code page, {remedy}."
        ]
    cause = f"this is not {certain or 'utf-8'} text. Save the whole file as UTF-8"
    if not has_setting:
        raise line_error(where, line, f"{cause}.")
    from charset_normalizer import from_bytes

    guess = from_bytes(content[: 2**20]).best()
    raise line_error(
        where,
        line,
        f"{cause}, or name its encoding, as in --set encoding={guess.encoding if guess else 'cp1252'}.",
    )
