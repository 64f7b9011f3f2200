"""Group records and settings, and find what tells them apart."""

from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from math import inf
from typing import Any, TypeVar

_Item = TypeVar("_Item")
_Key = TypeVar("_Key", bound=Hashable)


def group_by(items: Iterable[_Item], key: Callable[[_Item], _Key]) -> dict[_Key, list[_Item]]:
    groups = defaultdict(list)
    for item in items:
        groups[key(item)].append(item)
    return dict(groups)


def varying(rows: Iterable[Mapping[str, Any]]) -> list[str]:
    """The names that have more than one value among the rows that hold them."""
    pairs = {(name, hashable(value)) for row in rows for name, value in row.items()}
    return sorted(name for name, values in Counter(name for name, _ in pairs).items() if values > 1)


def differences(rows: Sequence[Mapping[str, Any]]) -> list[dict[str, Any]]:
    """Each row, cut down to what is not the same in all."""
    names = varying(rows)
    return [{name: row[name] for name in names if name in row} for row in rows]


def value_order(value: Any) -> tuple[float, str]:
    """Sorts numbers by size, and everything else after them."""
    return (value, "") if isinstance(value, int | float) else (inf, str(value))


def hashable(value: Any) -> Hashable:
    return repr(value) if isinstance(value, list | dict) else value
