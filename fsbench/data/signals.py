"""The user's own sets of signals, from NPZ or HDF5."""

from pathlib import Path

import numpy as np

from fsbench.data.io.archives import Files
from fsbench.data.io.arrays import ARRAY_SUFFIXES, array_files_in, read_labelled
from fsbench.data.labels import sample_notes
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
    x, y, classes, is_test, notes = read_labelled(files, names)
    if x.shape[1] > x.shape[2]:
        notes.append(
            f"Each sample is read as {x.shape[1]:,} copies of {x.shape[2]:,} time steps. "
            "If it is the other way round, save x.transpose(0, 2, 1)."
        )
    notes += sample_notes(x, [f"sample {index}" for index in range(len(x))], y, classes, is_test)
    return Samples(x.astype(np.float32), y, classes, is_test, tuple(notes))
