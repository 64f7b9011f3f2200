"""The corruption of clouds in the scenarios `shift` and `drift`."""

from typing import Annotated, Any, Literal, NamedTuple, get_args

import numpy as np
from pydantic import BeforeValidator, Field
from pydantic_core import PydanticCustomError

from fsbench.data.ragged import as_objects
from fsbench.settings import Strength

Uniform = Literal["up", "so3"]


def _number_or_uniform(value: Any) -> Any:
    if isinstance(value, str) and value not in get_args(Uniform):
        try:
            return float(value)
        except ValueError:
            raise PydanticCustomError("rotation", "use a number of radians, up or so3") from None
    return value


Rotation = Annotated[
    Strength | Uniform,
    BeforeValidator(_number_or_uniform),
    "standard deviation of the angle, in radians; up: uniform about the up axis; so3: uniform in space",
]
Translation = Annotated[Strength, "standard deviation of the move along each axis"]
Scaling = Annotated[Strength, Field(lt=1), "clouds shrink by up to this share"]


class Strengths(NamedTuple):
    """With `uniform`, `rotation` is the share of each uniformly drawn turn that is carried out."""

    rotation: float
    translation: float
    scaling: float
    uniform: Uniform | None = None


class Corruption(NamedTuple):
    """One draw for each cloud: scale (clouds, 1, 1), turn (clouds, 3, 3) and move (clouds, 1, 3)."""

    scale: np.ndarray
    turn: np.ndarray
    move: np.ndarray

    def __call__(self, clouds: np.ndarray, normals: bool = False) -> np.ndarray:
        """(clouds, points, channels), or an array of clouds of their own sizes -> the same form.

        With `normals`, the three channels after the position turn with it. All others stay.
        """
        if clouds.dtype == object:
            alone = (Corruption(*(draws[k : k + 1] for draws in self)) for k in range(len(clouds)))
            return as_objects(
                [own(cloud[None], normals)[0] for own, cloud in zip(alone, clouds, strict=True)]
            )
        turn, corrupted = self.turn.transpose(0, 2, 1), clouds.astype(np.float32)
        corrupted[..., :3] = self.scale * clouds[..., :3] @ turn + self.move
        if normals:
            corrupted[..., 3:6] = clouds[..., 3:6] @ turn
        return corrupted


def growing(rotation: float | Uniform, translation: float, scaling: float, steps: int) -> list[Strengths]:
    """From nothing to the full strengths, in equal steps."""
    uniform, full_rotation = (rotation, 1.0) if isinstance(rotation, str) else (None, rotation)
    rows = np.linspace(0, [full_rotation, translation, scaling], steps)
    return [Strengths(turn, move, shrink, uniform) for turn, move, shrink in rows]


def draw_corruption(
    strengths: Strengths, up: int, random: np.random.Generator, count: int, indices: np.ndarray
) -> Corruption:
    """The draws at `indices` among those of `count` clouds. `up` is the number of the vertical axis."""
    from scipy.spatial import transform

    scale = 1 - strengths.scaling * random.random((count, 1, 1))[indices]
    axis = random.normal(size=(count, 3))[indices]
    angle = strengths.rotation * random.normal(size=(count, 1))[indices]
    move = strengths.translation * random.normal(size=(count, 1, 3))[indices]
    if strengths.uniform == "up":
        vectors = strengths.rotation * random.uniform(-np.pi, np.pi, (count, 1))[indices] * np.eye(3)[up]
    elif strengths.uniform == "so3":
        quaternions = random.normal(size=(count, 4))[indices]  # their directions are uniform
        vectors = strengths.rotation * transform.Rotation.from_quat(quaternions).as_rotvec()
    else:
        vectors = axis / np.linalg.norm(axis, axis=1, keepdims=True) * angle
    return Corruption(scale, transform.Rotation.from_rotvec(vectors).as_matrix(), move)
