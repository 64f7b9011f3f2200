"""Build the copy of ModelNet40 that the standard tracks and the reference results use.

Its source is one commit of a public repository. GitHub packs a commit anew for each request, so the bytes of
that archive can change, and the copy is checked by its content instead.
"""

import hashlib
import io
import re
import zipfile
from pathlib import Path

import numpy as np

from fsbench.data.io.archives import Files, reading
from fsbench.errors import InputError

REPOSITORY, COMMIT = "prasadsawant5/PointNet", "76fa94eff342546c58ba5c294ae22c4ef889f9c4"
CREDIT = f"Wu et al., CVPR 2015; clouds from github.com/{REPOSITORY}"
TERMS = "academic research only; the repository of the clouds states no licence"
_SPLITS = ("train", "test")
_CLOUD = re.compile(r"[^/]+/ModelNet40/(?P<class>[^/]+)/(?P<split>train|test)/[^/]+\.npy")


def build(source: Path, target: Path) -> None:
    """From an archive of the repository, write a zip with the layout of PointNet's HDF5 archive."""
    import h5py

    files = Files(source)
    found = [match for name in files.names if (match := _CLOUD.fullmatch(name))]
    classes = sorted({match["class"] for match in found})
    random = np.random.default_rng(0)
    with zipfile.ZipFile(target, "w") as archive:
        archive.writestr("README.txt", f"ModelNet40: {CREDIT}, commit {COMMIT}.\nTerms: {TERMS}.\n")
        archive.writestr("shape_names.txt", "".join(f"{name}\n" for name in classes))
        for split in _SPLITS:
            own = [match for match in found if match["split"] == split]
            if not own:
                raise InputError(f"{source}: it has no clouds in ModelNet40/CLASS/{split}")
            order = random.permutation(len(own))
            labels = np.array([classes.index(match["class"]) for match in own], np.uint8)
            content = io.BytesIO()
            with h5py.File(content, "w") as file:
                file["data"] = _half_precision_clouds(files, [match.string for match in own])[order]
                file["label"] = labels[order]
            archive.writestr(_file_name(split), content.getvalue())


def content_hash(path: Path) -> str:
    """Of the class names, clouds and labels in a built copy, however HDF5 stored them."""
    import h5py

    with reading(path, "archive"), zipfile.ZipFile(path) as archive:
        digest = hashlib.sha256(archive.read("shape_names.txt"))
        for split in _SPLITS:
            with h5py.File(io.BytesIO(archive.read(_file_name(split)))) as file:
                digest.update(file["data"][()].astype("<f2").tobytes())
                digest.update(file["label"][()].tobytes())
    return f"sha256:{digest.hexdigest()}"


def _file_name(split: str) -> str:
    return f"ply_data_{split}0.h5"


def _half_precision_clouds(files: Files, names: list[str]) -> np.ndarray:
    """(clouds, points, 3), in the order of `names`."""
    with reading(files.path, "archive of clouds"):
        clouds = {
            name: np.load(io.BytesIO(content), allow_pickle=False).astype(np.float16)
            for name, content in files.read(names)
        }
        return np.stack([clouds[name] for name in names])
