"""The user's own sets of signals, from labelled arrays."""

from pathlib import Path

import numpy as np

from fsbench.data.io.archives import Files
from fsbench.data.io.arrays import ARRAY_SUFFIXES, array_files_in, check_values
from fsbench.data.io.text import quoted
from fsbench.data.labelled import Part, part_notes, read_labelled
from fsbench.data.labels import sample_notes, some
from fsbench.data.notes import dropped
from fsbench.data.padding import (
    Padding,
    is_filler,
    possible_readings,
    real_rows,
    real_values,
    unmarked_padding_notes,
)
from fsbench.data.types import Samples
from fsbench.errors import InputError


def read_signal_sets(path: Path | str) -> Samples:
    """x is (samples, copies, time), on the file's own scale."""
    files = Files(path)
    if not (names := array_files_in(files)):
        raise InputError(
            f"{path}: expected a file ({' '.join(ARRAY_SUFFIXES)}) with x of shape (samples, copies, time) "
            "and labels y, as np.savez('signals.npz', x=x, y=y) writes it."
        )
    parts, y, classes, is_test, notes, used, metadata = read_labelled(files, names)
    by_part = [without_padding(part) for part in parts]
    notes += part_notes(parts, [own for _, own in by_part])
    sets = [sample for own, _ in by_part for sample in own]
    sizes = np.array([sample.shape for sample in sets])
    copies, steps = sizes.min(axis=0)
    if np.ptp(sizes, axis=0).any():
        notes.append(
            f"Every sample is cut to {copies:,} copies of {steps:,} time steps, since some have no more."
        )
    x = np.stack([sample[:copies, :steps] for sample in sets])
    if copies > steps:
        notes.append(
            f"Each sample is read as {copies:,} copies of {steps:,} time steps. "
            "If it is the other way round, save x.transpose(0, 2, 1)."
        )
    single = x.astype(np.float32)
    if np.abs(single - x).max() > 1e-3 * (float(x.max()) - float(x.min())):
        notes.append("The values lie so far from zero that float32 blurs them. Subtract their mean first.")
    notes += sample_notes(x, [f"sample {index}" for index in range(len(x))], y, classes, is_test)
    if skipped := sorted(set(files.names) - set(used)):
        notes.append(f"Skipped {len(skipped):,} file(s) beside the arrays: {some(skipped)}.")
    return Samples(single, y, classes, is_test, tuple(notes), metadata=metadata)


def without_padding(part: Part) -> tuple[list[np.ndarray], list[str]]:
    """Each sample (copies, time) without its padded copies and time steps, and notes."""
    x = part.x
    real = ~np.isnan(x)
    if part.padding:
        real &= _marked(x, part.padding, part.where)
    copies, steps = real.any(axis=2), real.any(axis=1)
    # Time can only be padded at its ends: leaving out a step in the middle would join what lay apart.
    steps = np.maximum.accumulate(steps, axis=1) & np.maximum.accumulate(steps[:, ::-1], axis=1)[:, ::-1]
    kept = copies[:, :, None] & steps[:, None, :]
    check_values(np.where(kept | ~copies.any(axis=1)[:, None, None], x, 0), part.where, "sample")
    if (odd := (kept != real).any(axis=(1, 2)) | ~copies.any(axis=1)).any():
        raise InputError(
            f"{part.where}: the mask leaves sample {odd.argmax()} (counted from 0) empty or with holes. "
            "It may only leave out whole copies, and time steps at the ends."
        )
    mark = quoted(part.padding.key) if part.padding else "NaN"
    notes = dropped(int((~copies).sum()), f"copies that {mark} marks as padding")
    notes += dropped(int((~steps).sum()), f"time steps that {mark} marks as padding")
    warnings = unmarked_padding_notes(x, copies, "copies")
    notes += warnings or unmarked_padding_notes(x.swapaxes(1, 2), steps, "time steps")
    return [sample[rows][:, times] for sample, rows, times in zip(x, copies, steps, strict=True)], notes


def _marked(x: np.ndarray, padding: Padding, where: str) -> np.ndarray:
    """bool, broadcastable to `x`: its real values. A mask or lengths may count copies or time steps."""
    by_time = x.swapaxes(1, 2)
    if padding.values.shape == x.shape:
        return real_values(x, padding, where)
    if not possible_readings(by_time, padding):
        return real_rows(x, padding, where)[:, :, None]
    steps = real_rows(by_time, padding, where)
    if not possible_readings(x, padding):
        return steps[:, None, :]
    copies = real_rows(x, padding, where)
    if is_filler(x[~copies]):
        return copies[:, :, None]
    if is_filler(by_time[~steps]):
        return steps[:, None, :]
    raise InputError(
        f"{where}: {quoted(padding.key)} could count copies or time steps. "
        "Set the padding to NaN instead, or give a mask of the samples' own shape."
    )
