"""Sizes beyond which input is refused before memory is spent on it."""

from fsbench.errors import InputError

FILE_BYTES = 4 * 2**30
FILES = 1_000_000
VERTICES = 50_000_000  # or faces, in one shape
ARRAY_VALUES = 2**30
POINTS = 16_384
RATINGS = 100_000_000
MAGNITUDE = 1e30  # float32 holds it, and float64 its fourth power, which a triangle's area needs


def check_limit(where: object, count: int, limit: int, what: str) -> None:
    if count > limit:
        raise InputError(
            f"{where}: {count:,} {what}, but the limit is {limit:,}. "
            "If the data is really that large, use a part of it."
        )
