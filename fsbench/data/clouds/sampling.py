"""From meshes and raw points to the clouds that models see."""

import numba
import numpy as np

from fsbench.data.clouds.polygons import triangle_areas
from fsbench.errors import InputError


def sample_surface(vertices: np.ndarray, faces: np.ndarray, points: int, seed: int) -> np.ndarray:
    """(points, 3), uniform by area on the triangles `faces` (F, 3) between `vertices` (V, 3).

    trimesh draws the same points today, but a fingerprint must not depend on its version.
    """
    corners = np.asarray(vertices, np.float64)[faces]
    areas = np.cumsum(triangle_areas(corners))
    if not areas[-1] > 0:
        raise InputError("the mesh has no surface, since all its faces have zero area")
    random = np.random.default_rng(seed)
    chosen = corners[np.searchsorted(areas, random.random(points) * areas[-1])]
    steps = random.random((points, 2, 1))  # along two edges: a point of the parallelogram that they span
    outside = steps.sum(axis=(1, 2)) > 1
    steps[outside] = 1 - steps[outside]
    return ((chosen[:, 1:] - chosen[:, :1]) * steps).sum(axis=1) + chosen[:, 0]


def prepare(clouds: np.ndarray, points: int) -> np.ndarray:
    """(N, P, 3) -> float32 (N, points, 3): centred, in the unit sphere, in farthest-point order.

    Centre and radius are those of all P points, so fewer points are a prefix of more.
    """
    if not 1 <= points <= clouds.shape[1]:
        raise InputError(f"points={points}, but it must be between 1 and the clouds' {clouds.shape[1]:,}.")
    prepared = np.empty((len(clouds), points, 3), np.float32)
    for cloud, out in zip(clouds, prepared, strict=True):
        axes = np.array(cloud.T, np.float64, order="C")
        axes -= axes.mean(axis=1, keepdims=True)
        radii = np.sqrt((axes**2).sum(axis=0))
        axes = (axes / (radii.max() or 1.0)).astype(np.float32)
        _move_farthest_to_front(axes, int(radii.argmax()), points)
        out[:] = axes[:, :points].T
    return prepared


@numba.njit(cache=True)
def _move_farthest_to_front(axes: np.ndarray, chosen: int, points: int) -> None:
    """Reorder the columns of `axes` (3, P), from `chosen` on, each the farthest from those before it."""
    gaps = np.full(axes.shape[1], np.inf, np.float32)
    for done in range(points):
        for row in (axes[0], axes[1], axes[2], gaps):
            row[done], row[chosen] = row[chosen], row[done]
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
