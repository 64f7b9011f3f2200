"""New sets, from tables, folders of tables, data frames and arrays. Labels among them are ignored."""

from collections import Counter
from collections.abc import Callable, Sequence
from functools import partial

import pandas as pd

from fsbench.data.io.archives import suffix_of
from fsbench.data.io.arrays import ARRAY_SUFFIXES
from fsbench.data.io.parsing import read_table
from fsbench.data.io.sheets import may_be_table
from fsbench.data.labelled import Part, metadata_of
from fsbench.data.metadata import is_labels_file
from fsbench.data.roles import is_usual_name
from fsbench.data.sets.arrays import given_ids
from fsbench.data.sets.matching import Layout, sets_in_part, sets_in_table
from fsbench.data.sets.source import TABLE_SUFFIXES
from fsbench.data.unlabelled.arrays import add_array, add_file, open_arrays
from fsbench.data.unlabelled.inputs import InputFile, Inputs, Source, files_of
from fsbench.errors import InputError


def read_new_sets(sources: Sequence[Source], layout: Layout) -> Inputs:
    """Each sample is (size, features), as in the `Sets` that `layout` is from.

    A set goes by its id, else by its file. An id that is in several files has its file's name before it.
    """
    inputs, read = Inputs(), partial(sets_in_part, layout=layout)
    origins: list[str] = []  # the file or object of each input
    for source in sources:
        if isinstance(source.data, pd.DataFrame):
            _add_table(partial(_as_csv, source.data), source.name or "0", source.where, layout, inputs)
        elif not source.is_path:
            add_array(source, read, inputs)
        else:
            for file in files_of(source, _is_input, inputs):
                origins += [""] * (len(inputs.names) - len(origins))  # files that could not be opened
                if _holds_arrays(file, layout):
                    add_file(file, read, inputs, _ids_of)
                else:
                    _add_table(file.content, file.name, file.where, layout, inputs)
                origins += [file.name] * (len(inputs.names) - len(origins))
        origins += [source.name] * (len(inputs.names) - len(origins))
    counts = Counter(inputs.names)
    for index, (name, origin) in enumerate(zip(inputs.names, origins, strict=True)):
        if counts[name] > 1 and origin not in ("", name):
            inputs.names[index] = f"{origin}:{name}"
    return inputs


def _is_input(name: str) -> bool:
    is_known = suffix_of(name) in (*TABLE_SUFFIXES, *ARRAY_SUFFIXES)
    return is_known and may_be_table(name) and not is_labels_file(name)


def _holds_arrays(file: InputFile, layout: Layout) -> bool:
    """An NPY file with two axes is a table if it has more than the features, such as a column of ids."""
    if suffix_of(file.member) != ".npy":
        return suffix_of(file.member) in ARRAY_SUFFIXES
    try:
        array = open_arrays(file)["x"]
    except InputError:  # it is reported when the file is read as a table
        return False
    return array.axes != 2 or array.shape[1:] == (len(layout["features"]),)


def _ids_of(part: Part) -> list[str]:
    return given_ids(metadata_of(part))


def _as_csv(frame: pd.DataFrame) -> bytes:
    """So that a data frame is read by the same rules as a file. An index counts if it has a name."""
    has_names = not isinstance(frame.columns, pd.RangeIndex)
    return frame.to_csv(index=any(frame.index.names), header=has_names).encode()


def _add_table(content: Callable[[], bytes], name: str, where: str, layout: Layout, inputs: Inputs) -> None:
    def is_name(cell: str) -> bool:
        return is_usual_name(cell) or cell.strip() in layout["columns"]

    try:
        ids, sets, notes = sets_in_table(read_table(content(), where, is_name), layout)
    except InputError as error:
        inputs.add(name, error)
        return
    inputs.note(name, notes)
    for own, rows in zip(ids, sets, strict=True):
        inputs.add(own or name, rows)
