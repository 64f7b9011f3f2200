"""Files of one shape each -> prepared clouds, in parallel and cached by content."""

import hashlib
import multiprocessing
import os
import signal
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import suppress
from itertools import chain

import numpy as np

from fsbench._utils.progress import progress_bar
from fsbench.data.cache import cached
from fsbench.data.clouds import meshes, ply
from fsbench.data.clouds import points as point_formats
from fsbench.data.io import limits
from fsbench.data.io.archives import Files, suffix_of
from fsbench.data.io.arrays import check_values
from fsbench.data.types import Samples
from fsbench.errors import InputError

MESH_READERS = {
    ".off": meshes.read_off,
    ".ply": ply.read_ply,
    ".obj": meshes.read_obj,
    ".stl": meshes.read_stl,
    ".glb": meshes.read_glb,
}
POINT_READERS: dict[str, Callable[[bytes, str], np.ndarray]] = {
    ".npy": point_formats.read_npy_points,
    ".pcd": point_formats.read_pcd,
    **dict.fromkeys((".txt", ".xyz", ".pts", ".csv", ".tsv", ".asc"), point_formats.read_text_points),
}
SHAPE_SUFFIXES = (*MESH_READERS, *POINT_READERS)

STORED_POINTS = 2048  # as in PointNet's archive
OVERSAMPLING = 5  # surface points for each one that is kept, about as there
SERIAL_SECONDS = 2.0  # work that ends sooner is not worth starting processes for
MAX_WORKERS = 16

_Job = tuple[str, bytes, str, int]  # name, content, name for messages, points
_Result = tuple[str, np.ndarray | None]


def read_shape(content: bytes, where: str) -> meshes.Mesh:
    """Vertices (V, 3) and triangles (F, 3) by the file's extension. A cloud has no triangles."""
    suffix = suffix_of(where)
    if suffix in MESH_READERS:
        vertices, faces = MESH_READERS[suffix](content, where)
    else:
        vertices, faces = POINT_READERS[suffix](content, where), meshes.NO_FACES
    limits.check_limit(where, max(len(vertices), len(faces)), limits.VERTICES, "points or faces")
    check_values(vertices, where, "point")
    if not len(vertices) or (vertices == vertices[0]).all():
        raise InputError(f"{where}: a shape needs at least two different points. Replace or remove the file.")
    return vertices.astype(np.float64), faces


def prepare_files(files: Files, names: list[str], points: int) -> dict[str, np.ndarray]:
    """Each file's cloud (P, 3), with P at least `points` where it has that many. Prose is left out."""
    jobs = (
        (name, content, files.where(name), max(points, STORED_POINTS)) for name, content in files.read(names)
    )
    clouds = {}
    with progress_bar("Preparing shapes", len(names)) as update:
        for name, cloud in chain(_for_a_moment(jobs), _in_parallel(jobs)):
            update(advance=1)
            if cloud is not None:
                clouds[name] = cloud
    return clouds


def _prepare_file(name: str, content: bytes, where: str, points: int) -> _Result:
    def build() -> Samples:
        from fsbench.data.clouds.sampling import prepare, sample_surface

        cloud, faces = read_shape(content, where)
        if len(faces):
            try:  # with one seed for all, the points depend on the geometry alone
                cloud = sample_surface(cloud, faces, OVERSAMPLING * points, seed=0)
            except InputError as error:
                raise InputError(f"{where}: {error}. Replace or remove the file.") from None
        return Samples(prepare(cloud[None], min(points, len(cloud))), np.zeros(1, np.int64))

    try:
        return name, cached(
            Samples, (hashlib.sha256(content).hexdigest(), suffix_of(name), points), "", build
        ).x[0]
    except point_formats.NoPoints:
        return name, None


def _for_a_moment(jobs: Iterator[_Job]) -> Iterator[_Result]:
    deadline = time.monotonic() + SERIAL_SECONDS
    alone = multiprocessing.current_process().daemon  # such a process may have no children
    while (alone or time.monotonic() < deadline) and (job := next(jobs, None)):
        yield _prepare_file(*job)


def _in_parallel(jobs: Iterator[_Job]) -> Iterator[_Result]:
    if not (first := next(jobs, None)):
        return
    # loky, unlike multiprocessing, does not run the caller's script again. A pool of our own,
    # unlike joblib's shared one, ends with the work.
    from joblib.externals import loky

    workers = min(loky.cpu_count(), MAX_WORKERS)
    pool = loky.ProcessPoolExecutor(workers, initializer=_follow, initargs=(os.getpid(),))
    pending: deque[Future[_Result]] = deque()
    try:
        for job in chain([first], jobs):
            pending.append(pool.submit(_prepare_file, *job))
            if len(pending) > 8 * workers:  # keeps few files in memory
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        for future in pending:
            future.cancel()
        pool.shutdown()


def _follow(parent: int) -> None:
    """In a worker: leave Ctrl-C to the parent, and end with the parent if it is killed."""
    import psutil

    def watch() -> None:
        with suppress(psutil.NoSuchProcess):
            psutil.Process(parent).wait()
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()
