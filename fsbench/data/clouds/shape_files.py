"""Files of one shape each -> prepared clouds, in parallel and cached by content."""

import hashlib
import multiprocessing
import os
import posixpath
import signal
import threading
import time
import unicodedata
from collections import Counter, deque
from collections.abc import Generator, Iterator
from concurrent.futures import Future
from contextlib import closing, suppress
from itertools import chain
from typing import NamedTuple

import numpy as np

from fsbench._utils.progress import progress_bar
from fsbench.data.cache import cached
from fsbench.data.clouds.channels import Channels
from fsbench.data.clouds.columns import Columns
from fsbench.data.clouds.formats import SCENE_SUFFIXES, Shape, read_shape
from fsbench.data.clouds.gltf import buffer_files
from fsbench.data.clouds.stored import NoPoints
from fsbench.data.io.archives import Files, suffix_of
from fsbench.data.types import Samples
from fsbench.errors import InputError

DEFAULT_POINTS = 256  # accuracy gains little from more, and time grows in step with them
STORED_POINTS = 2048  # as in PointNet's archive
OVERSAMPLING = 5  # surface points for each one that is kept, about as there
SERIAL_SECONDS = 2.0  # work that ends sooner is not worth starting processes for
MAX_WORKERS = 16


class Cloud(NamedTuple):
    """points: float32 (P, features), prepared. buffers: the other files that were read for it.

    content: a hash of the shape as it is stored, whatever the order of its points or faces.
    """

    points: np.ndarray
    notes: tuple[str, ...]
    buffers: list[str]
    content: str


class _Job(NamedTuple):
    name: str
    content: bytes
    beside: dict[str, bytes]  # a glTF scene's buffers, by the paths that it gives them
    where: str
    points: int | None
    columns: Columns
    channels: Channels


class _Result(NamedTuple):
    name: str
    where: str
    cloud: Cloud | InputError


def read_one_shape(files: Files, columns: Columns, channels: Channels = ()) -> Shape:
    """The shape of a single file."""
    name, content, beside = _single_with_buffers(files)
    return read_shape(content, files.where(name), columns, beside, channels)


def prepare_files(
    files: Files, names: list[str], points: int | None, columns: Columns = None, channels: Channels = ()
) -> dict[str, Cloud]:
    """Each file's cloud, of at least `points` points where it has that many. Prose is left out.

    Without `points`, a scan has all of its own and a mesh has the default number.
    """
    clouds = {}
    with closing(prepare_each([(files, names)], points, columns, channels)) as results:
        for name, _, cloud in results:
            if isinstance(cloud, Cloud):
                clouds[name] = cloud
            elif not isinstance(cloud, NoPoints):
                raise cloud
    return clouds


def prepare_each(
    groups: list[tuple[Files, list[str]]],
    points: int | None,
    columns: Columns = None,
    channels: Channels = (),
) -> Generator[_Result, None, None]:
    """The named files of each folder, archive or single file. A bad one gives its error for a cloud."""
    stored = None if points is None else max(points, STORED_POINTS)
    jobs = chain.from_iterable(_jobs(*group, stored, columns, channels) for group in groups)
    total = sum(len(names) for _, names in groups)
    with progress_bar("Preparing shapes", total) as update, closing(_in_parallel(jobs)) as in_parallel:
        for result in chain(_for_a_moment(jobs), in_parallel):
            update(advance=1)
            yield result


def _jobs(
    files: Files, names: list[str], points: int | None, columns: Columns, channels: Channels
) -> Iterator[_Job | _Result]:
    """Files that cannot be opened have their result at once."""
    waiting = dict.fromkeys(names)
    try:
        contents = [_single_with_buffers(files)] if files.is_single and names else _with_buffers(files, names)
        for name, content, beside in contents:
            del waiting[name]
            yield _Job(name, content, beside, files.where(name), points, columns, channels)
    except InputError as error:
        yield from (_Result(name, files.where(name), error) for name in waiting)


def _single_with_buffers(files: Files) -> tuple[str, bytes, dict[str, bytes]]:
    """A scene's buffers may lie in its folder or below."""
    [(name, content)] = files.read(files.names)
    beside = {}
    for uri in buffer_files(content, files.where(name)) if suffix_of(name) in SCENE_SUFFIXES else []:
        relative = _buffer_name("", uri)
        if not relative.startswith(("..", "/")) and ":" not in relative:
            path = files.path.parent / relative
            if os.path.isfile(path):  # noqa: PTH113 (unlike Path's, it takes a name too long for a missing file)
                buffer = Files(path)
                [(_, beside[uri])] = buffer.read(buffer.names)
    return name, content, beside


def _buffer_name(scene: str, uri: str) -> str:
    path = posixpath.join(posixpath.dirname(scene), uri.replace("\\", "/"))
    return unicodedata.normalize("NFC", posixpath.normpath(path))


def _with_buffers(files: Files, names: list[str]) -> Iterator[tuple[str, bytes, dict[str, bytes]]]:
    """Each file with the buffers that it needs, as soon as all have come by: an archive is read in order."""
    present = set(files.names)
    needs = {}
    for name, content in files.read(name for name in names if suffix_of(name) in SCENE_SUFFIXES):
        paths = {uri: _buffer_name(name, uri) for uri in buffer_files(content, files.where(name))}
        needs[name] = {uri: path for uri, path in paths.items() if path in present}
    users = Counter(path for paths in needs.values() for path in paths.values())
    shapes = set(names) - set(users)
    buffers: dict[str, bytes] = {}
    waiting: dict[str, bytes] = {}
    for name, content in files.read(shapes | set(users)):
        (waiting if name in shapes else buffers)[name] = content
        for shape in list(waiting):
            paths = needs.get(shape, {})
            if all(path in buffers for path in paths.values()):
                yield shape, waiting.pop(shape), {uri: buffers[path] for uri, path in paths.items()}
                users.subtract(paths.values())
                for path in set(paths.values()):
                    if not users[path]:
                        del buffers[path]


def _prepare_file(job: _Job | _Result) -> _Result:
    if isinstance(job, _Result):
        return job

    def build() -> Samples:
        from fsbench.data.clouds.sampling import content_hash, prepare_cloud, sample_mesh

        shape = read_shape(job.content, job.where, job.columns, job.beside, job.channels)
        cloud, most = np.hstack([shape.vertices, *shape.extras.values()]), job.points
        content = content_hash(cloud, shape.faces)
        if len(shape.faces):
            try:
                cloud = sample_mesh(shape, job.channels, OVERSAMPLING * (most or STORED_POINTS))
            except InputError as error:
                raise InputError(f"{job.where}: {error}. Replace or remove the file.") from None
            most = most or DEFAULT_POINTS
        return Samples(
            prepare_cloud(cloud, most)[None], np.zeros(1, np.int64), notes=shape.notes, contents=(content,)
        )

    digests = [hashlib.sha256(content).hexdigest() for content in (job.content, *job.beside.values())]
    try:
        key = (digests, suffix_of(job.name), job.points, job.columns, job.channels)
        prepared = cached(Samples, key, "", build)
    except InputError as error:
        return _Result(job.name, job.where, error)
    buffers = [_buffer_name(job.name, uri) for uri in job.beside]
    return _Result(job.name, job.where, Cloud(prepared.x[0], prepared.notes, buffers, prepared.contents[0]))


def _for_a_moment(jobs: Iterator[_Job | _Result]) -> Iterator[_Result]:
    deadline = time.monotonic() + SERIAL_SECONDS
    alone = multiprocessing.current_process().daemon  # such a process may have no children
    while (alone or time.monotonic() < deadline) and (job := next(jobs, None)):
        yield _prepare_file(job)


def _in_parallel(jobs: Iterator[_Job | _Result]) -> Generator[_Result, None, None]:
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
            pending.append(pool.submit(_prepare_file, job))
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
