"""The solids that `shapes` is built from, as arrays of shape (triangles, 3 corners, 3).

They are written out here because trimesh's generators cut and order their triangles differently from one
version to the next. The order of triangles and of corners decides which points a seed draws, so it must
not change: it is that of trimesh 5.2.
"""

from collections.abc import Sequence
from itertools import product

import numpy as np

# fmt: off
CUBE_FACES = [
    (1, 3, 0), (4, 1, 0), (0, 3, 2), (2, 4, 0), (1, 7, 3), (5, 1, 4),
    (5, 7, 1), (3, 7, 2), (6, 4, 2), (2, 7, 6), (6, 5, 4), (7, 5, 6),
]
GOLDEN = (1 + 5**0.5) / 2
ICOSAHEDRON_VERTICES = [
    (-1, GOLDEN, 0), (1, GOLDEN, 0), (-1, -GOLDEN, 0), (1, -GOLDEN, 0),
    (0, -1, GOLDEN), (0, 1, GOLDEN), (0, -1, -GOLDEN), (0, 1, -GOLDEN),
    (GOLDEN, 0, -1), (GOLDEN, 0, 1), (-GOLDEN, 0, -1), (-GOLDEN, 0, 1),
]
ICOSAHEDRON_FACES = [
    (0, 11, 5), (0, 5, 1), (0, 1, 7), (0, 7, 10), (0, 10, 11),
    (1, 5, 9), (5, 11, 4), (11, 10, 2), (10, 7, 6), (7, 1, 8),
    (3, 9, 4), (3, 4, 2), (3, 2, 6), (3, 6, 8), (3, 8, 9),
    (4, 9, 5), (2, 4, 11), (6, 2, 10), (8, 6, 7), (9, 8, 1),
]
# fmt: on


def revolve(outline: Sequence[tuple[float, float]], sections: int = 12) -> np.ndarray:
    """The surface that a line through (radius, height) pairs sweeps around the z axis.

    Where the line touches the axis, some triangles have no area. No point is ever drawn from them.
    """
    radius, height = np.array(outline, float).T
    angles = np.linspace(0, 2 * np.pi, sections, endpoint=False)[:, None]
    vertices = np.stack(np.broadcast_arrays(np.cos(angles) * radius, np.sin(angles) * radius, height), -1)
    following = np.roll(vertices, -1, axis=0)
    lower = np.stack([vertices[:, :-1], following[:, :-1], vertices[:, 1:]], 2)
    upper = np.stack([vertices[:, 1:], following[:, :-1], following[:, 1:]], 2)
    return np.stack([lower, upper], 2).reshape(-1, 3, 3)


def _box() -> np.ndarray:
    return np.array(list(product((0.0, 1.0), repeat=3)))[np.array(CUBE_FACES)]


def _ball() -> np.ndarray:
    """An icosahedron with each face cut in four, and all corners moved onto the unit sphere."""
    a, b, c = np.array(ICOSAHEDRON_VERTICES)[np.array(ICOSAHEDRON_FACES).T]
    ab, bc, ca = (a + b) / 2, (b + c) / 2, (c + a) / 2
    corners = np.stack([a, ab, ca, ab, b, bc, ca, bc, c, ab, bc, ca], 1).reshape(-1, 3, 3)
    return corners / np.linalg.norm(corners, axis=2, keepdims=True)


def _ring() -> np.ndarray:
    """A torus that stands upright, like the handle of a cup."""
    angles = 2 * np.pi * np.array([0, 1, 2, 3, 4, 0]) / 5
    lying = revolve([(1 + 0.2 * np.cos(angle), 0.2 * np.sin(angle)) for angle in angles], sections=10)
    # Swapping y and z is a reflection, so the corners are reversed to keep the faces pointing outwards.
    return lying[:, ::-1, [0, 2, 1]]


def _in_unit_cube(triangles: np.ndarray) -> np.ndarray:
    low, high = triangles.min((0, 1)), triangles.max((0, 1))
    return (triangles - (low + high) / 2) / (high - low)


# Each fills the unit cube around the origin.
SOLIDS = {
    "box": _in_unit_cube(_box()),
    "rod": _in_unit_cube(revolve([(0, 0), (1, 0), (1, 1), (0, 1)])),
    "ball": _in_unit_cube(_ball()),
    "cone": _in_unit_cube(revolve([(0, 0), (1, 0), (0, 1)])),
    "ring": _in_unit_cube(_ring()),
}
