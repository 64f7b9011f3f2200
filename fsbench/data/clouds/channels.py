"""What a point may have besides x, y and z: a normal, a colour and an intensity."""

import re
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from fsbench.data.clouds.columns import Columns, choice_notes, chosen_columns, find_coordinates
from fsbench.data.clouds.stored import AXES, Stored
from fsbench.data.io import limits
from fsbench.data.io.archives import suffix_of
from fsbench.data.io.arrays import Array, plain_name
from fsbench.data.io.columns import key_of
from fsbench.errors import InputError, unknown

Channels = tuple[str, ...]  # keys of FEATURES, in its order

FEATURES = {"normals": ("nx", "ny", "nz"), "colour": ("red", "green", "blue"), "intensity": ("intensity",)}
_ALIASES = {"normal": "normals", "color": "colour", "colors": "colour", "colours": "colour", "rgb": "colour"}
_INTENSITY = "(scalar_)?(intensity|intensities|reflectance|reflectivity|remission)|i"
_COLUMNS = {
    "normals": [f"(n|norm|normals?)_?({axis}|{index})|{axis}_?normal" for index, axis in enumerate(AXES)],
    "colour": [
        f"((diffuse|colou?rs?|rgb)_)?({name}|{name[0]})|(colou?rs?|rgb)_?({axis}|{index})"
        for index, (name, axis) in enumerate(zip(FEATURES["colour"], AXES, strict=True))
    ],
    "intensity": [_INTENSITY],
}
_ARRAYS = {"normals": "(vertex_)?normals?", "colour": "(vertex_)?colou?rs?|rgba?", "intensity": _INTENSITY}


class Points(NamedTuple):
    """positions: (..., rows, 3) as stored. extras: float64 (..., rows, values) for each channel."""

    positions: np.ndarray
    extras: dict[str, np.ndarray]
    notes: list[str]


def checked_channels(channels: Sequence[str] | str | None) -> Channels:
    given = channels.split(",") if isinstance(channels, str) else channels or ()
    names = [_ALIASES.get(name, name) for name in (str(name).strip().lower() for name in given)]
    for name in names:
        if name not in FEATURES:
            raise unknown("channel", name, FEATURES)
    return tuple(name for name in FEATURES if name in names)


def feature_names(channels: Channels) -> tuple[str, ...]:
    return (*AXES, *(name for channel in channels for name in FEATURES[channel]))


def channel_arrays(arrays: Mapping[str, Array], rows: tuple[int, ...]) -> dict[str, Callable[[], np.ndarray]]:
    """`Stored.extras` from the arrays beside points of the shape (*rows, 3)."""

    def load(array: Array, width: int) -> np.ndarray:
        return array.load().reshape(*rows, -1)[..., :width]

    extras: dict[str, Callable[[], np.ndarray]] = {}
    for channel, pattern in _ARRAYS.items():
        widths = [(), (1,)] if channel == "intensity" else [(3,), (4,)]
        for key, array in arrays.items():
            fits = array.shape in [(*rows, *width) for width in widths] and array.dtype.kind in "fiu"
            if fits and re.fullmatch(pattern, plain_name(key)):
                extras[channel] = partial(load, array, len(FEATURES[channel]))
    return extras


def take_points(table: Stored, columns: Columns, channels: Channels, where: str) -> Points:
    """`columns` are x, y and z, and perhaps after them those of all `channels`."""
    axes, positions, notes = find_coordinates(table, columns and columns[:3], where)
    keys = [key_of(name) for name in table.names]
    if columns and len(columns) > 3:
        chosen = iter(chosen_columns(table, columns, where)[3:])
        places = {channel: [next(chosen) for _ in FEATURES[channel]] for channel in channels}
    else:
        places = _named_places(keys, axes)
        if set(channels) - {*places, *table.extras}:
            places = _unnamed_places(table, axes, where) | places
    extras, used = {}, {}
    for channel in channels:
        if channel in places:
            values, used[channel] = table.load(places[channel]), places[channel]
            is_packed = channel == "colour" and len(places[channel]) == 1
            extras[channel] = _unpacked(values) if is_packed else values.astype(np.float64)
        elif channel in table.extras:
            extras[channel] = table.extras[channel]().astype(np.float64)
        else:
            raise InputError(
                f"{where}: found no {channel}. Leave that channel out, or export the shape with columns "
                f"called {', '.join(FEATURES[channel])}. Or list all columns by name or position, as in "
                f"--set columns=[{','.join(feature_names(channels))}]."
            )
    if not set(channels) & set(table.extras):
        notes += table.notes_without_extras
    return Points(positions, extras, [*choice_notes(table, axes, used), *notes])


def _named_places(keys: list[str], axes: list[int]) -> dict[str, list[int]]:
    packed = [index for index, key in enumerate(keys) if key in ("rgb", "rgba")]
    places = {"colour": packed[:1]} if packed else {}
    for channel, patterns in _COLUMNS.items():
        hits = [
            [i for i, key in enumerate(keys) if re.fullmatch(own, key) and i not in axes] for own in patterns
        ]
        if all(hits):
            places[channel] = [found[0] for found in hits]
    return places


def _unnamed_places(table: Stored, axes: list[int], where: str) -> dict[str, list[int]]:
    """Normals are known by their length. Three further columns are a colour, and one is an intensity."""
    rest = [
        i for i, name in enumerate(table.names) if not name and i > max(axes) and i not in table.text_columns
    ]
    places = {}
    for start in range(len(rest) - 2):
        lengths = np.linalg.norm(table.load(rest[start : start + 3]).astype(np.float64), axis=-1)
        if np.isclose(lengths[lengths > 0], 1, atol=0.02).sum() > 0.9 * (lengths > 0).sum():
            places["normals"] = rest[start : start + 3]
            del rest[start : start + 3]
            break
    if len(rest) == 1:
        places["intensity"] = rest
    elif len(rest) == 3 or (len(rest) > 3 and suffix_of(where) == ".xyzrgba"):
        places["colour"] = rest[:3]
    elif len(rest) == 4 and suffix_of(where) == ".pts":
        places |= {"intensity": rest[:1], "colour": rest[1:]}
    return places


def _unpacked(values: np.ndarray) -> np.ndarray:
    """(..., 1) -> (..., 3). PCL packs a colour's bytes into a whole number, or into the bits of a float."""
    with np.errstate(all="ignore"):
        is_whole = values.dtype != np.float32 and not (values % 1).any() and np.abs(values).max() < 2**32
        bits = values.astype(np.int64) if is_whole else values.astype(np.float32).view(np.uint32)
    return ((bits >> np.array([16, 8, 0])) & 255) / 255


def finished(extras: Mapping[str, np.ndarray], where: str) -> tuple[dict[str, np.ndarray], list[str]]:
    """One cloud's channels (points, values), with normals of length 1 and colours from 0 to 1; and notes."""
    done, notes = {}, []
    for channel, values in extras.items():
        if channel == "normals":
            values = unit_length(np.where(np.isfinite(values).all(axis=1, keepdims=True), values, 0))
            if not values.any():
                raise InputError(
                    f"{where}: all its normals are zero. Compute them, or leave that channel out."
                )
            if not values.any(axis=1).all():
                notes.append("Some points have no normal, and get one of zeros.")
        elif not (np.abs(values) < limits.MAGNITUDE).all():
            raise InputError(f"{where}: a point has no finite {channel}. Repair or remove it.")
        elif channel == "colour":
            if values.min() < 0 or values.max() > 65535:
                raise InputError(
                    f"{where}: its colours run from {values.min():g} to {values.max():g}, but must run from "
                    "0 to 1, 255 or 65535. If other columns hold them, list all in --set columns=[...]."
                )
            values = values / next(white for white in (1, 255, 65535) if values.max() <= white * 1.001)
        done[channel] = values
    return done, notes


def unit_length(vectors: np.ndarray) -> np.ndarray:
    """(n, 3), of which those of length 0 stay so."""
    lengths = np.linalg.norm(vectors, axis=1, keepdims=True)
    return vectors / np.where(lengths > 0, lengths, 1)
