"""The closed-form pair for sets with any features: untrained FS-KA layers, or distances to basis points.

Both share their head and the plain summaries of a set, so `bps-ridge` shows what is left for the splines.
No scale suits both 2 features and 200, so the kernel's width along each group of features is chosen on the
training data.
"""

from typing import Annotated, Any

import numpy as np
import torch
from pydantic import Field
from torch import Tensor, nn

from fsbench import KernelRidge, Spec, map_sets, model
from fsbench.nn import SetInvariantLayer
from fsbench.settings import Count, Grid, Positive, Width

ELEMENTS_AT_ONCE = 8192  # bounds the memory
SETS_FOR_WIDTHS = 400  # bounds the time that choosing the widths takes
Frequencies = Annotated[Count, Field(le=16_384), "of the head's random Fourier features"]
Ridge = Annotated[Positive, "penalty on the head's squared weights"]
BasisPoints = Annotated[Count, Field(le=16_384), "fixed places, to which each set's distance is measured"]


class Features(nn.Module):
    """An array of sets -> (sets, features). A subclass adds a pooled maximum and a mean of its own."""

    factors: Tensor

    def __init__(self, spec: Spec, own: int, ridge: float) -> None:
        super().__init__()
        self.outputs, self.ridge = spec.outputs, ridge
        self.group_sizes = [1] + [spec.input_shape[-1]] * 4 + [own] * 2
        self.register_buffer("factors", torch.ones(sum(self.group_sizes)))

    def own(self, x: Tensor) -> tuple[Tensor, Tensor]:
        """(sets, n, channels) -> a maximum and a mean over the elements, each (sets, own)."""
        raise NotImplementedError

    def forward(self, sets: np.ndarray) -> Tensor:
        return self.factors * self.unweighted(sets)

    @torch.no_grad()
    def unweighted(self, sets: np.ndarray) -> Tensor:
        return torch.from_numpy(map_sets(self.of_equal_sets, sets, ELEMENTS_AT_ONCE))

    def of_equal_sets(self, sets: np.ndarray) -> Tensor:
        x = 3 * torch.tensor(sets / 3, dtype=torch.float32).asinh()  # keeps outliers from deciding alone
        size = torch.full((len(x), 1), float(x.shape[1])).log()
        parts = x.split(ELEMENTS_AT_ONCE, 1)
        maxima, means = zip(*map(self.own, parts), strict=True)
        shares = torch.tensor([part.shape[1] / x.shape[1] for part in parts])
        mean = torch.stack(means, 2) @ shares
        summaries = [size, x.mean(1), x.std(1, correction=0), x.amin(1), x.amax(1)]
        return torch.cat([*summaries, torch.stack(maxima).amax(0), mean], 1)

    def fit(self, sets: np.ndarray, y: np.ndarray) -> None:
        """Sets each group's factor, from some of the training sets."""
        chosen = np.linspace(0, len(y) - 1, min(len(y), SETS_FOR_WIDTHS)).astype(int)
        features = self.unweighted(sets[chosen]).double()
        groups = (features - features.mean(0)).split(self.group_sizes, 1)
        distances = torch.stack([torch.cdist(group, group).square() for group in groups])
        spreads = distances.mean((1, 2))
        units = torch.where(spreads > 1e-9, 1 / spreads, 0)  # a group that never varies is left out
        targets = torch.tensor(y[chosen])
        if self.outputs == 1:
            targets = (targets - targets.double().mean())[:, None]
        else:
            targets = nn.functional.one_hot(targets.long()).double()
        weights = units * choose_weights(units[:, None, None] * distances, targets, self.ridge)
        self.factors = weights.sqrt().float().repeat_interleave(torch.tensor(self.group_sizes))


def choose_weights(distances: Tensor, targets: Tensor, ridge: float) -> Tensor:
    """(groups,): the weights of squared distances (groups, sets, sets) in the kernel's exponent.

    From equal weights, all are scaled together and then each alone, while the leave-one-out error falls.
    """

    def error(weights: Tensor) -> float:
        kernel = torch.tensordot(-weights, distances, 1).exp()
        inverse = torch.cholesky_inverse(torch.linalg.cholesky(kernel + ridge * torch.eye(len(kernel))))
        return float((inverse @ targets / inverse.diagonal()[:, None]).square().mean())

    groups = len(distances)
    weights = torch.full((groups,), 1 / groups, dtype=torch.float64)
    least = error(weights)
    directions = [torch.ones(groups), *torch.eye(groups)]
    for direction in directions * 2:
        tried = [weights * factor**direction for factor in (1 / 4, 4)]
        errors = [error(each) for each in tried]
        if min(errors) < 0.98 * least:  # a smaller gain is likely chance
            weights, least = tried[errors.index(min(errors))], min(errors)
    return weights


class SplineFeatures(Features):
    """An untrained FS-KA layer under each pooling: standard normal splines, and no SiLU branch."""

    def __init__(self, spec: Spec, width: int, grid: int, ridge: float) -> None:
        super().__init__(spec, width, ridge)
        self.largest, self.mean = (
            SetInvariantLayer(spec.input_shape[-1], width, pool=pool, grid_size=grid, grid_range=(-3, 3))
            for pool in ("max", "mean")
        )
        for layer in (self.largest, self.mean):
            layer.requires_grad_(False)
            layer.spline_weight.normal_()
            layer.spline_scaler.fill_(1)
            layer.base_weight.zero_()

    def own(self, x: Tensor) -> tuple[Tensor, Tensor]:
        return self.largest(x), self.mean(x)


class BasisPointFeatures(Features):
    """How near a set comes to each of some fixed places (Prokudin et al., 2019), at best and on average."""

    places: Tensor

    def __init__(self, spec: Spec, count: int, ridge: float) -> None:
        super().__init__(spec, count, ridge)
        self.register_buffer("places", torch.randn(count, spec.input_shape[-1]))

    def own(self, x: Tensor) -> tuple[Tensor, Tensor]:
        distances = torch.cdist(x, self.places, compute_mode="use_mm_for_euclid_dist")
        return -distances.amin(1), distances.square().div_(-x.shape[2]).exp_().mean(1)


def head(spec: Spec, features: Features, frequencies: int) -> KernelRidge:
    return KernelRidge(features, spec.outputs if spec.outputs > 1 else None, frequencies, features.ridge)


@model("fskan-ridge", kind="sets", any_size=True)
def fskan_ridge(
    spec: Spec, width: Width = 256, grid: Grid = 5, frequencies: Frequencies = 2048, ridge: Ridge = 0.1
) -> Any:
    """Untrained FS-KA layers under a closed-form head."""
    return head(spec, SplineFeatures(spec, width, grid, ridge), frequencies)


@model("bps-ridge", kind="sets", any_size=True)
def bps_ridge(
    spec: Spec, width: BasisPoints = 256, frequencies: Frequencies = 2048, ridge: Ridge = 0.1
) -> Any:
    """The control for fskan-ridge: the same head on distances to basis points."""
    return head(spec, BasisPointFeatures(spec, width, ridge), frequencies)
