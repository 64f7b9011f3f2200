"""New meshes, scans and arrays of points, as the clouds that a run would have made of them."""

from collections.abc import Sequence
from functools import partial
from itertools import groupby

import numpy as np

from fsbench.data.clouds.channels import Channels
from fsbench.data.clouds.columns import Columns
from fsbench.data.clouds.formats import SHAPE_SUFFIXES, is_unread_shape, unread_format
from fsbench.data.clouds.points import clouds_of, holds_one_shape
from fsbench.data.clouds.shape_files import Cloud, prepare_each
from fsbench.data.clouds.stored import NoPoints
from fsbench.data.io.archives import suffix_of
from fsbench.data.labelled import Part
from fsbench.data.unlabelled.arrays import add_array, add_file, is_array_file, open_arrays
from fsbench.data.unlabelled.inputs import InputFile, Inputs, Source, files_of
from fsbench.errors import InputError

_MAY_BE_PROSE = (".txt", ".csv", ".tsv")


def read_new_clouds(
    sources: Sequence[Source], points: int | None, columns: Columns, channels: Channels = ()
) -> Inputs:
    """Each sample is float32 (points, features), or has fewer points if its scan has.

    Without `points`, a scan keeps all of its own, and a mesh gets the default number.
    """
    inputs, read = Inputs(), partial(_prepared, points=points, columns=columns, channels=channels)
    shapes: dict[int, InputFile] = {}  # by their places among the inputs; they are prepared together
    for source in sources:
        if not source.is_path:
            add_array(source, read, inputs)
            continue
        for file in files_of(source, _is_shape, inputs):
            if suffix_of(file.member) not in SHAPE_SUFFIXES:
                formats = f"no mesh or scan of a known format ({' '.join(SHAPE_SUFFIXES)})."
                inputs.add(
                    file.name, InputError(f"{file.where}: this is {unread_format(file.member) or formats}")
                )
            elif _holds_many(file):
                add_file(file, read, inputs)
            else:
                shapes[len(inputs.names)] = file
                inputs.add(file.name, None)
    _prepare_shapes(shapes, points, columns, channels, inputs)
    return inputs


def _is_shape(name: str) -> bool:
    return suffix_of(name) in SHAPE_SUFFIXES or is_unread_shape(name)


def _holds_many(file: InputFile) -> bool:
    try:
        return is_array_file(file.member) and not holds_one_shape(open_arrays(file))
    except InputError:  # it is reported when the file is read as a shape
        return False


def _prepared(
    part: Part, points: int | None, columns: Columns, channels: Channels
) -> tuple[list[np.ndarray], list[str]]:
    from fsbench.data.clouds.sampling import prepare_cloud

    is_bare = not part.columns and part.x.shape[2] == 3  # whatever further columns the training files had
    clouds, notes = clouds_of(part, None if is_bare else columns, channels)
    return [prepare_cloud(cloud, points) for cloud in clouds], notes


def _prepare_shapes(
    shapes: dict[int, InputFile], points: int | None, columns: Columns, channels: Channels, inputs: Inputs
) -> None:
    by_container = groupby(shapes.values(), lambda file: file.files)
    groups = [(files, [file.member for file in own]) for files, own in by_container]
    clouds = {where: cloud for _, where, cloud in prepare_each(groups, points, columns, channels)}
    for place, file in reversed(shapes.items()):  # from the end, since some places are given up
        cloud = clouds.get(file.where)  # none if it is the buffer of a scene
        may_be_prose = not file.was_named and suffix_of(file.member) in _MAY_BE_PROSE
        if isinstance(cloud, Cloud):
            inputs.samples[place] = cloud.points[:points].copy()
            inputs.note(file.name, cloud.notes)
        elif cloud is None or (isinstance(cloud, NoPoints) and may_be_prose):
            del inputs.names[place], inputs.samples[place]
            inputs.skipped.append(file.name)
        else:
            inputs.samples[place] = cloud
