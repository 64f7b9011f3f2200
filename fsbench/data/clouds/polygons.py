"""Faces of any number of corners -> triangles that cover the same surface."""

from collections.abc import Sequence

import numpy as np

from fsbench.data.notes import dropped

NO_FACES = np.empty((0, 3), np.int64)
_ROUNDING = 1e-4  # of a face's area. Corners on one line stray from it by the digits that a file keeps.


def triangulate(
    vertices: np.ndarray, polygons: Sequence[np.ndarray], keep_sides: bool = False
) -> tuple[np.ndarray, list[str]]:
    """Groups (faces, corners) of indices into `vertices` (V, 3) -> triangles (F, 3), and notes.

    A face is cut into a fan from its first corner where that is exact, as for every convex one,
    and by ear clipping otherwise. With `keep_sides`, ears turn the same way as their face does.
    """
    triangles, lines, crossed = [NO_FACES], 0, 0
    for group in polygons:
        if group.shape[1] < 3:
            lines += len(group)
            continue
        if group.shape[1] == 3:
            triangles.append(group)
            continue
        spokes = vertices[group[:, 1:]] - vertices[group[:, :1]]
        fan_normals = np.cross(spokes[:, :-1], spokes[:, 1:])  # (faces, triangles, 3), twice their areas long
        normals = fan_normals.sum(axis=1)
        along = np.einsum("ftc,fc->ft", fan_normals, normals)
        folds_back = np.minimum(along, 0).sum(axis=1) < -_ROUNDING * along.sum(axis=1)
        cancels = np.abs(normals).sum(axis=1) < 1e-9 * np.abs(fan_normals).sum(axis=(1, 2))
        triangles.append(fans(group[~folds_back]))
        crossed += int((cancels & ~folds_back).sum())
        for corners, normal in zip(group[folds_back], normals[folds_back], strict=True):
            ears, is_exact = _clip_ears(vertices[corners], normal)
            if keep_sides:
                is_flipped = triangle_normals(vertices[corners[ears]]) @ normal < 0
                ears[is_flipped] = ears[is_flipped, ::-1]
            triangles.append(corners[ears])
            crossed += not is_exact
    notes = dropped(lines, "face(s) of fewer than three corners")
    if crossed:
        notes.append(
            "Some faces cross or fold over themselves, so their surface is a guess. Export triangles."
        )
    return np.concatenate(triangles), notes


def fans(group: np.ndarray) -> np.ndarray:
    """(faces, corners) -> triangles (F, 3) that spread from each face's first corner."""
    corners = np.broadcast_arrays(group[:, :1], group[:, 1:-1], group[:, 2:])
    return np.stack(corners, axis=2).reshape(-1, 3)


def strip(indices: np.ndarray) -> np.ndarray:
    """A triangle strip (corners,) -> triangles (F, 3), all turning one way."""
    triangles = np.stack([indices[:-2], indices[1:-1], indices[2:]], axis=1)
    triangles[1::2] = triangles[1::2, ::-1]
    return triangles


def triangle_areas(corners: np.ndarray) -> np.ndarray:
    """(F, 3 corners, 3) -> (F,)."""
    return np.linalg.norm(triangle_normals(corners), axis=1) / 2


def triangle_normals(corners: np.ndarray) -> np.ndarray:
    """(F, 3 corners, 3) -> (F, 3), twice the areas long, to the side from which corners run anticlockwise."""
    edges = corners[:, 1:] - corners[:, :1]
    return np.cross(edges[:, 0], edges[:, 1])


def _clip_ears(corners: np.ndarray, normal: np.ndarray) -> tuple[np.ndarray, bool]:
    """Triangles (F, 3) between one face's `corners` (C, 3), and whether they have a flat face's area."""
    from mapbox_earcut import triangulate_float64

    facing = int(np.abs(normal).argmax())
    flat = np.ascontiguousarray(np.delete(corners - corners[0], facing, axis=1))
    ears = triangulate_float64(flat, np.array([len(flat)], np.uint32)).astype(np.int64).reshape(-1, 3)
    area, flat_area = triangle_areas(corners[ears]).sum(), np.linalg.norm(normal) / 2
    return ears, len(ears) > 0 and bool(np.isclose(area, flat_area, rtol=0.01, atol=0))
