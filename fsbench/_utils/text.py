"""Users' names, counts and lists as text."""

from collections.abc import Iterable


def printable(text: str) -> str:
    """With line breaks, terminal escapes and other control characters spelled out."""
    if text.isprintable():
        return text
    return "".join(char if char.isprintable() else repr(char)[1:-1] for char in text)


def count(amount: int, noun: str) -> str:
    return f"{amount:,} {noun}{'' if amount == 1 else 's'}"


def listing(items: Iterable[object], most: int = 6) -> str:
    """As in "a, b and c", or "a, b and 7 more"."""
    names = _at_most(items, most)
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def clauses(items: Iterable[object], most: int = 6) -> str:
    """A listing of items that hold commas themselves."""
    return "; ".join(_at_most(items, most))


def _at_most(items: Iterable[object], most: int) -> list[str]:
    names = [str(item) for item in items]
    return names if len(names) <= most else [*names[: most - 1], f"{len(names) - most + 1:,} more"]


def duration(seconds: float) -> str:
    if seconds < 100:
        return f"{seconds:.0f} s" if seconds >= 10 else f"{seconds:.1f} s"
    return f"{seconds / 60:.1f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"
