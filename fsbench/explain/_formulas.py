"""FS-KAN beside a plain KAN on an invariant formula."""

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from fsbench.errors import InputError
from fsbench.explain._curves import Curve, sample_curve
from fsbench.explain._training import FIRST_GRID, edge_values, function_numbers, start_additive, train
from fsbench.nn import EquivariantLayer, InvariantLayer, KANLinear, equivariance_error
from fsbench.nn._core.refitting import ka_layers
from fsbench.nn.groups import Group, GroupLike, as_group

MOST_EDGES = 256


def _gaussian(x: Tensor) -> Tensor:
    """exp(-Σ xᵢ²)"""
    return (-x.square().sum(1)).exp()


def _tanh(x: Tensor) -> Tensor:
    """tanh(5 Σ xᵢ⁴ - 1)"""
    return (5 * x.pow(4).sum(1) - 1).tanh()


def _exp_sin(x: Tensor) -> Tensor:
    """Σᵢ exp((10 xᵢ² + Σ of the other sin(π xⱼ)) / 3)"""
    sines = (math.pi * x).sin()
    return ((10 * x.square() + sines.sum(1, keepdim=True) - sines) / 3).exp().sum(1)


FORMULAS: dict[str, Callable[[Tensor], Tensor]] = {"gaussian": _gaussian, "tanh": _tanh, "exp-sin": _exp_sin}


@dataclass(frozen=True, eq=False)
class Fit:
    """A trained network. `model` maps (batch, n) to (batch,) in float64.

    `curves` holds each distinct function once. `wiring` has a matrix (output nodes, input nodes)
    per layer, with each edge's place in `curves`.

    Example:
        >>> fskan, _ = fit_formula(lambda x: x.sum(1), "S2", samples=50, steps=1, starts=1)
        >>> fskan.model(torch.zeros(4, 2).double()).shape
        torch.Size([4])
    """

    name: str
    train_rmse: float
    test_rmse: float
    curves: list[Curve]
    wiring: list[np.ndarray] = field(repr=False)
    model: nn.Module = field(repr=False)


def fit_formula(
    formula: Callable[[Any], Any],
    group: GroupLike = "S3",
    *,
    domain: tuple[float, float] = (-1, 1),
    samples: int = 1000,
    width: int = 1,
    grid_size: int = 10,
    steps: int = 25,
    starts: int = 3,
    reg: float = 1e-5,
    seed: int = 0,
) -> tuple[Fit, Fit]:
    """Fit FS-KAN and a plain KAN, both with `width` hidden nodes per input, and return them in that order.

    `formula` maps a tensor or array (samples, n) to one value per sample. It is drawn `samples` times
    for training and as often for the test, uniformly over `domain`. Of the `starts` runs of each
    network, the one with the lowest training loss is kept.

    Args:
        formula: the function to learn.
        group: FS-KAN's symmetry. Its number of positions is the number of inputs, n.
        domain: the lowest and the highest input value.
        samples: for training, and as many for the test.
        width: hidden nodes per input.
        grid_size: the intervals of each spline at the end. With 5 steps or fewer, there are at most 3.
        steps: of full-batch L-BFGS.
        starts: runs from different initialisations.
        reg: the weight of the penalty on the curves.
        seed: of the samples and the initialisations.

    Example:
        >>> fskan, kan = fit_formula(lambda x: x.sum(1), "S2", samples=50, steps=1, starts=1)
        >>> len(fskan.curves), len(kan.curves)
        (3, 6)
    """
    group = as_group(group)
    counts = {"samples": samples, "width": width, "grid_size": grid_size, "steps": steps, "starts": starts}
    for name, count in counts.items():
        if count < (least := 10 if name == "samples" else 1):
            raise InputError(f"{name} must be at least {least}, got {count}.")
    if not (0 <= reg < math.inf and -math.inf < domain[0] < domain[1] < math.inf):
        raise InputError(f"Need reg >= 0 and a finite domain with low < high, got {reg} and {domain}.")
    if (edges := group.degree**2 * width) > MOST_EDGES:
        raise InputError(
            f"{group.degree} inputs at width {width} mean {edges:,} edges in the first layer; the limit is "
            f"{MOST_EDGES}. Use a smaller group or width, or train the layers of fsbench.nn directly."
        )
    with torch.random.fork_rng(devices=[]):
        torch.default_generator.manual_seed(seed)
        x = torch.empty(2 * samples, group.degree).uniform_(*domain)
        y = _values(formula, x)
        if equivariance_error(partial(_values, formula), group, x, out_order=0) > 1e-3 * y.abs().max():
            warnings.warn(f"The formula is not invariant to {group.name}, but FS-KAN is.", stacklevel=2)
        x, fits = x.double(), []
        for name, build in (("FS-KAN", _fskan), ("KAN", _kan)):
            models = [build(group, width).double() for _ in range(starts)]
            model = _best(models, x[:samples], y[:samples], steps, reg, grid_size)
            with torch.no_grad():
                train_rmse, test_rmse = (model(x) - y).view(2, samples).square().mean(1).sqrt().tolist()
                fits.append(Fit(name, train_rmse, test_rmse, *_read_curves(model, x[:samples]), model))
    return fits[0], fits[1]


def _values(formula: Callable[[Any], Any], x: Tensor) -> Tensor:
    try:
        result = formula(x.clone())
    except TypeError:  # some NumPy functions refuse tensors
        result = formula(x.numpy().copy())
    y = torch.as_tensor(result).detach().double()
    if y.shape not in ((len(x),), (len(x), 1)):
        raise InputError(
            f"formula must give one value per row of its input {tuple(x.shape)}, got shape {tuple(y.shape)}. "
            "The variables are the columns: x[:, 0], x[:, 1] and so on."
        )
    if not y.isfinite().all():
        raise InputError("formula gives NaN or infinity. Choose a domain on which it is defined.")
    return y.flatten()


def _fskan(group: Group, width: int) -> nn.Module:
    return nn.Sequential(
        nn.Unflatten(1, (group.degree, 1)),
        EquivariantLayer(group, 1, width, pool="sum", grid_size=FIRST_GRID),
        InvariantLayer(group, width, 1, pool="sum", grid_size=FIRST_GRID),
        nn.Flatten(0),
    )


def _kan(group: Group, width: int) -> nn.Module:
    hidden = group.degree * width
    return nn.Sequential(
        KANLinear(group.degree, hidden, FIRST_GRID), KANLinear(hidden, 1, FIRST_GRID), nn.Flatten(0)
    )


def _best(models: list[nn.Module], x: Tensor, y: Tensor, steps: int, reg: float, grid_size: int) -> nn.Module:
    """Training sees targets of unit spread, so that `reg` means the same for every formula."""
    scale = float(y.std()) or 1.0
    for model, own_input_only in zip(models, (False, True), strict=False):
        start_additive(model, x, y / scale, own_input_only)
    model = min(models, key=lambda model: train(model, x, y / scale, steps, reg, grid_size))
    *_, last = ka_layers(model).values()
    with torch.no_grad():
        last.base_weight.mul_(scale)
        last.spline_scaler.mul_(scale)
    return model


def _read_curves(model: nn.Module, x: Tensor) -> tuple[list[Curve], list[np.ndarray]]:
    """Each function over the values that reach it, labelled by the first edge that has it."""
    curves: list[Curve] = []
    wiring = []
    for layer, label in zip(ka_layers(model).values(), ("x{0} → h{1}", "h{0} → y"), strict=True):
        numbers = function_numbers(layer)
        wiring.append(numbers.numpy() + len(curves))
        for number in range(layer.base_weight.numel()):
            targets, sources = (numbers == number).nonzero(as_tuple=True)
            low, high = map(float, x[:, sources].aminmax())
            name = label.format(int(sources[0]) + 1, int(targets[0]) + 1)
            curves.append(sample_curve(layer, number, low, high, name))
        x = edge_values(layer, x).sum(2)
    return curves, wiring
