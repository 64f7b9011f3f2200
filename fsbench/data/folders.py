"""What the folders of files say about their class and their split."""

from collections.abc import Mapping, Sequence

from fsbench.data.io.archives import Files
from fsbench.data.labels import some, split_of
from fsbench.errors import InputError


def class_folders(files: Files, names: Sequence[str]) -> dict[str, str]:
    """The class of each file that has one: the first folders that differ, other than as train and test do."""
    folders = {name: name.split("/")[:-1] for name in names}
    for level in range(max(map(len, folders.values()), default=0)):
        class_of = {name: parts[level] for name, parts in folders.items() if len(parts) > level}
        found = sorted(set(class_of.values()))
        splits = {split_of([folder]) for folder in found}
        if len(found) < 2 or None not in splits:
            continue
        if len(splits) > 2:  # a single one may be a class: trains have a shape too
            others = [folder for folder in found if not split_of([folder])]
            raise InputError(
                f"{files.path}: {some(others)} lies beside train and test. Move it into one, or away."
            )
        return class_of
    return {}


def split_folders(files: Files, names: Sequence[str], class_of: Mapping[str, str]) -> dict[str, str | None]:
    """The split of each file, which all have or none."""
    splits = {}
    for name in names:
        folders = name.split("/")[:-1]
        if name in class_of:
            folders.remove(class_of[name])
        splits[name] = split_of(folders)
    outside = [name for name, split in splits.items() if split is None]
    if 0 < len(outside) < len(splits):
        raise InputError(
            f"{files.path}: {some(outside)} is in neither train nor test. Move it into one, or away."
        )
    return splits
