"""From meshes and raw points to the clouds that models see."""

import hashlib

import numba
import numpy as np

from fsbench.data.clouds.channels import Channels, unit_length
from fsbench.data.clouds.formats import Shape
from fsbench.data.clouds.polygons import NO_FACES, triangle_areas, triangle_normals
from fsbench.errors import InputError

ORDERED_POINTS = 2048  # of a scan that keeps all its points; ordering takes time for each pair
_WEIGHTS = np.sqrt([2, 3, 5, 7, 11, 13, 17, 19, 23, 29, 31, 37])  # no sum of their multiples gives another


def sample_surface(vertices: np.ndarray, faces: np.ndarray, points: int, seed: int) -> np.ndarray:
    """(points, 3), uniform by area on the triangles `faces` (F, 3) between `vertices` (V, 3).

    trimesh draws the same points today, but a fingerprint must not depend on its version.
    """
    corners = np.asarray(vertices, np.float64)[faces]
    chosen, steps = _draw(corners, points, seed)
    return _between(corners[chosen], steps)


def sample_mesh(shape: Shape, channels: Channels, points: int) -> np.ndarray:
    """(points, features). With one seed for all meshes, the points depend on the geometry alone."""
    chosen, steps = _draw(shape.vertices[shape.faces], points, seed=0)
    faces = shape.faces[chosen]
    columns = [_between(shape.vertices[faces], steps)]
    for channel in channels:
        if channel in shape.extras:
            values = _between(shape.extras[channel][faces], steps)
        else:
            values = triangle_normals(shape.vertices[faces])
        columns.append(unit_length(values) if channel == "normals" else values)
    return np.hstack(columns)


def _draw(corners: np.ndarray, points: int, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """For each point, one of the triangles `corners` (F, 3, 3), and its steps (2, 1) along two edges."""
    areas = np.cumsum(triangle_areas(corners))
    if not areas[-1] > 0:
        raise InputError("the mesh has no surface, since all its faces have zero area")
    random = np.random.default_rng(seed)
    chosen = np.searchsorted(areas, random.random(points) * areas[-1])
    steps = random.random((points, 2, 1))  # a point of the parallelogram that the edges span
    outside = steps.sum(axis=(1, 2)) > 1
    steps[outside] = 1 - steps[outside]
    return chosen, steps


def _between(corners: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """Values at the corners (points, 3, values) -> those at the points."""
    return ((corners[:, 1:] - corners[:, :1]) * steps).sum(axis=1) + corners[:, 0]


def content_hash(points: np.ndarray, faces: np.ndarray = NO_FACES) -> str:
    """The same for `points` (P, features) in any order or, with `faces`, for triangles in any order."""
    keys = np.zeros(len(points))
    for index, column in enumerate(points.T):
        keys += column.astype(np.float64) * _WEIGHTS[index]
    if len(faces):
        low, middle, high = np.sort(keys[faces], axis=1).T
        keys = low + middle * _WEIGHTS[-2] + high * _WEIGHTS[-1]
    return hashlib.sha256(np.sort(keys).tobytes()).hexdigest()[:16]


def prepare_cloud(cloud: np.ndarray, most: int | None) -> np.ndarray:
    """(P, features) -> its first `most` points as `prepare` gives them, or all that it has."""
    if most is None:
        return prepare(cloud[None], len(cloud), ORDERED_POINTS)[0]
    return prepare(cloud[None], min(most, len(cloud)))[0]


def prepare(clouds: np.ndarray, points: int, ordered: int | None = None) -> np.ndarray:
    """(N, P, features) -> float32 (N, points, features): centred, in the unit sphere, farthest first.

    Centre and radius are those of all P points, so fewer points are a prefix of more. Features after x, y
    and z stay as they are. With `ordered`, only so many points are put in farthest-point order.
    """
    if not 1 <= points <= clouds.shape[1]:
        raise InputError(f"points={points}, but it must be between 1 and the clouds' {clouds.shape[1]:,}.")
    prepared = np.empty((len(clouds), points, clouds.shape[2]), np.float32)
    for cloud, out in zip(clouds, prepared, strict=True):
        axes = np.array(cloud.T[:3], np.float64, order="C")
        axes -= axes.mean(axis=1, keepdims=True)
        radii = np.sqrt((axes**2).sum(axis=0))
        axes = np.vstack([axes / (radii.max() or 1.0), cloud.T[3:]]).astype(np.float32, order="C")
        _move_farthest_to_front(axes, int(radii.argmax()), min(points, ordered or points))
        out[:] = axes[:, :points].T
    return prepared


@numba.njit(cache=True)
def _move_farthest_to_front(axes: np.ndarray, chosen: int, points: int) -> None:
    """Reorder the columns of `axes` (features, P) from `chosen` on, each the farthest from those before."""
    gaps = np.full(axes.shape[1], np.inf, np.float32)
    for done in range(points):
        for row in range(len(axes)):
            axes[row, done], axes[row, chosen] = axes[row, chosen], axes[row, done]
        gaps[done], gaps[chosen] = gaps[chosen], gaps[done]
        rest = done + 1
        x, y, z, gap = axes[0, rest:], axes[1, rest:], axes[2, rest:], gaps[rest:]
        x0, y0, z0 = axes[0, done], axes[1, done], axes[2, done]
        for i in range(len(gap)):
            dx, dy, dz = x[i] - x0, y[i] - y0, z[i] - z0
            gap[i] = min(gap[i], dx * dx + dy * dy + dz * dz)
        chosen = rest + _argmax(gap.view(np.int32))  # floats >= 0 sort as their bits do


@numba.njit(cache=True)
def _argmax(values: np.ndarray) -> int:
    """As two integer reductions, which the compiler vectorises and `np.argmax` is not."""
    largest, count = np.int32(0), np.int32(len(values))
    for i in range(count):
        largest = max(largest, values[i])
    first = count
    for i in range(count):
        first = min(first, np.int32(i) if values[i] == largest else count)
    return int(first)
