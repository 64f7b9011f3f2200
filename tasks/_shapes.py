"""The generator of the task `shapes`: everyday objects whose parts and proportions vary. z is up."""

from collections.abc import Callable, Iterator

import numpy as np

from fsbench.data.clouds.sampling import prepare, sample_surface
from fsbench.data.types import Samples

from ._primitives import SOLIDS, revolve
from ._splitting import generator

TRAIN_PER_CLASS, TEST_PER_CLASS = 120, 50
Draw = Callable[[float, float], float]
Part = np.ndarray  # (triangles, 3 corners, 3)


def _part(name: str, size: tuple[float, float, float], x: float = 0, y: float = 0, bottom: float = 0) -> Part:
    return SOLIDS[name] * size + (x, y, bottom + size[2] / 2)


def _stand(u: Draw, width: float, depth: float, height: float) -> Iterator[Part]:
    """A top on four legs, on two side panels, or on a pedestal."""
    style, leg = u(0, 1), u(0.04, 0.14)
    yield _part("box" if u(0, 1) < 0.75 else "rod", (width, depth, u(0.03, 0.15)), bottom=height)
    if style < 0.2:
        yield _part("rod", (2 * leg, 2 * leg, height))
        yield _part("rod", (0.6 * depth, 0.6 * depth, 0.04))
        return
    for x in (-0.42 * width, 0.42 * width):
        for y, thick in [(0, depth)] if style < 0.4 else [(-0.42 * depth, leg), (0.42 * depth, leg)]:
            yield _part("box", (leg, thick, height), x, y)


def _seat(u: Draw, width: float, height: float, back: float, padding: float, arms: bool) -> Iterator[Part]:
    yield from _stand(u, width, 1, height)
    yield _part("box", (width, padding, back), y=0.5, bottom=height)
    for x in (-width / 2, width / 2) if arms else ():
        yield _part("box", (padding, 1, back * u(0.3, 0.6)), x, bottom=height)


def _bed(u: Draw) -> list[Part]:
    width, height = u(0.9, 1.9), u(0.2, 0.6)
    boards = [_part("box", (width, 0.08, height + u(0, most)), y=y) for y, most in ((1, 0.9), (-1, 0.3))]
    return [_part("box", (width, 2, height * u(0.3, 0.9)), bottom=0.1), *boards]


def _shelf(u: Draw) -> list[Part]:
    width, depth, height = u(0.7, 2), u(0.3, 0.8), u(0.9, 2.2)
    boards = [_part("box", (width, depth, 0.04), bottom=z) for z in np.linspace(0, height, int(u(3, 7)))]
    return boards + [_part("box", (0.04, depth, height), x) for x in (-width / 2, width / 2)]


def _lamp(u: Draw) -> list[Part]:
    height, shade, foot = u(0.4, 2), u(0.25, 0.6), u(0.3, 0.8)
    top = revolve([(shade, height), (shade * u(0.2, 1), height + u(0.3, 0.7))])
    return [top, _part("rod", (0.08, 0.08, height)), _part("cone", (foot, foot, u(0.05, 0.4)))]


def _cup(u: Draw) -> list[Part]:
    radius, height = u(0.35, 0.6), u(0.6, 1.4)
    body = revolve([(0, 0), (radius * u(0.6, 1), 0), (radius, height)])
    handle = _part("ring", (0.55, 0.12, 0.6 * height), radius + 0.1, bottom=0.2 * height)
    return [body, handle] if u(0, 1) < 0.7 else [body]


def _bottle(u: Draw) -> list[Part]:
    radius, shoulder, neck, height = u(0.2, 0.5), u(0.6, 1.1), u(0.06, 0.2), u(1.3, 1.8)
    return [revolve([(0, 0), (radius, 0), (radius, shoulder), (neck, 1.25), (neck, height)])]


def _bowl(u: Draw) -> list[Part]:
    foot, belly, half_height = u(0.2, 0.6), u(0.7, 1), u(0.15, 0.6)
    return [revolve([(0, 0), (foot, 0), (belly, half_height), (1, 2 * half_height)])]


def _vase(u: Draw) -> list[Part]:
    wall = [(u(0.15, 0.55), height) for height in np.linspace(0, u(0.9, 1.7), 4)]
    return [revolve([(0, 0), *wall])]


def _plane(u: Draw) -> list[Part]:
    body, span = u(0.2, 0.5), u(1.2, 2.8)
    wings = _part("box", (span, u(0.2, 0.7), 0.04), y=u(-0.3, 0.3), bottom=body / 2)
    tail = [
        _part("box", size, y=0.9, bottom=body / 2)
        for size in ((span / 3, 0.2, 0.03), (0.03, 0.25, u(0.2, 0.6)))
    ]
    return [_part("ball", (body, 2.2, body)), wings, *tail]


CLASSES: dict[str, Callable[[Draw], list[Part] | Iterator[Part]]] = {
    "bed": _bed,
    "bottle": _bottle,
    "bowl": _bowl,
    "chair": lambda u: _seat(u, u(0.8, 1.4), u(0.5, 1.2), u(0.5, 1.4), u(0.05, 0.2), u(0, 1) < 0.4),
    "cup": _cup,
    "lamp": _lamp,
    "plane": _plane,
    "shelf": _shelf,
    "sofa": lambda u: _seat(u, u(1.3, 3), u(0.2, 0.6), u(0.4, 1), u(0.1, 0.35), u(0, 1) < 0.8),
    "stool": lambda u: _stand(u, u(0.8, 1.2), 1, u(0.8, 2.2)),
    "table": lambda u: _stand(u, u(1, 2.6), 1, u(0.4, 1.2)),
    "vase": _vase,
}


def _cloud(label: int, random: np.random.Generator, points: int) -> np.ndarray:
    make_parts = list(CLASSES.values())[label]
    corners = np.concatenate(list(make_parts(random.uniform))).reshape(-1, 3)
    corners = corners * random.uniform(0.85, 1.15, 3)
    return sample_surface(
        corners, np.arange(len(corners)).reshape(-1, 3), points, int(random.integers(2**31))
    )


def generate(points: int, data_seed: int) -> Samples:
    labels = np.tile(np.arange(len(CLASSES)), TRAIN_PER_CLASS + TEST_PER_CLASS)
    drawn = max(1024, points)
    clouds = [_cloud(label, generator("shapes", data_seed, k), drawn) for k, label in enumerate(labels)]
    is_test = np.arange(len(labels)) >= TRAIN_PER_CLASS * len(CLASSES)
    return Samples(prepare(np.array(clouds), points), labels, tuple(CLASSES), is_test)
