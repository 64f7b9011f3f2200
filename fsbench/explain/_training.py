"""Fit a small KAN to samples of a formula by full-batch L-BFGS."""

import torch
from torch import Tensor, nn

from fsbench.explain._curves import across_grid
from fsbench.nn import EquivariantLayer, refit_grid
from fsbench.nn._core.edges import Edges
from fsbench.nn._core.refitting import ka_layers

FIRST_GRID = 3
REFIT_EVERY = 5
INTERVALS = 40  # on which a curve's bending is measured


def function_numbers(layer: Edges) -> Tensor:
    """(output nodes, input nodes): the function on each edge, as a row of the layer's flattened weights."""
    numbers = torch.arange(layer.base_weight.numel()).view_as(layer.base_weight)
    if isinstance(layer, EquivariantLayer):
        return numbers[layer._sharing.labels].transpose(1, 2).flatten(2).flatten(0, 1)
    return numbers


def edge_values(layer: Edges, x: Tensor) -> Tensor:
    """(samples, input nodes) -> (samples, output nodes, input nodes); the last axis sums to the output."""
    weights = layer._weights().flatten(0, -2)[function_numbers(layer)]
    return torch.einsum("oif,bif->boi", weights, _node_basis(layer, x))


@torch.no_grad()
def start_additive(model: nn.Module, x: Tensor, y: Tensor, own_input_only: bool) -> None:
    """Start at the best sum of one curve per input, since random starts mostly end in poor minima.

    Each hidden node holds the whole sum, or only the term of its own input; the second layer adds them.
    """
    first, second = ka_layers(model).values()
    numbers = function_numbers(first)
    nodes, n = numbers.shape
    splines = _node_basis(first, x)[..., :-1].flatten(1)
    terms = (torch.linalg.pinv(splines, rtol=1e-6) @ (y - y.mean())).view(n, -1)
    own = torch.eye(n).repeat_interleave(nodes // n, 0)
    wanted = (own if own_input_only else torch.ones_like(own))[..., None] * terms
    # The small random splines stay, so that hidden nodes can come to differ.
    share = wanted.flatten(0, 1) / numbers.flatten().bincount()[numbers.view(-1, 1)]
    first.spline_weight.view(-1, terms.shape[1]).index_add_(0, numbers.flatten(), share)
    for layer in (first, second):
        layer.base_weight.zero_()
        layer.spline_scaler.fill_(1)
    refit_grid(model, x, grid_size=first.grid_size, even=True)
    # A spline whose weights are the centres of its B-splines is the identity.
    centres = second.grid[:, 1:-1].unfold(1, second.spline_order, 1).mean(2)
    second.spline_weight.copy_((centres * (n if own_input_only else 1) + y.mean()) / nodes)


def train(model: nn.Module, x: Tensor, y: Tensor, steps: int, reg: float, grid_size: int) -> float:
    """Fit `model` to x (samples, n) and y (samples,), and return its last loss.

    The first half of the steps uses a coarse grid, on which the curves find their overall shape.
    """
    layers = list(ka_layers(model).values())
    for done in range(0, steps, REFIT_EVERY):
        refit_grid(
            model, x, grid_size=min(FIRST_GRID, grid_size) if 2 * done < steps else grid_size, even=True
        )
        _descend(model, layers, x, y, min(REFIT_EVERY, steps - done), reg)
    return _loss(layers, x, y, reg).item()


def _descend(model: nn.Module, layers: list[Edges], x: Tensor, y: Tensor, steps: int, reg: float) -> None:
    optimizer = torch.optim.LBFGS(
        model.parameters(), history_size=10, line_search_fn="strong_wolfe", tolerance_change=1e-14
    )

    def closure() -> Tensor:
        optimizer.zero_grad()
        loss = _loss(layers, x, y, reg)
        loss.backward()
        return loss

    for _ in range(steps):
        optimizer.step(closure)


def _loss(layers: list[Edges], x: Tensor, y: Tensor, reg: float) -> Tensor:
    """pykan's sparsity penalty needs every edge's values, so the layers are evaluated edge by edge."""
    penalty = x.new_zeros(())
    for layer in layers:
        probes = across_grid(layer, INTERVALS + 1).repeat(1, x.shape[1] // len(layer.grid))
        edges, curves = edge_values(layer, torch.cat([x, probes])).split([len(x), len(probes)])
        score = _spread(edges) / (_spread(x) + 0.1)
        penalty = penalty + score.sum() + 2 * (_entropy(score, 0) + _entropy(score, 1)) + _bending(curves)
        x = edges.sum(2)
    return nn.functional.mse_loss(x[:, 0], y) + reg * penalty


def _bending(curves: Tensor) -> Tensor:
    """Squared second derivatives over variance, with each grid's range taken as [-1, 1].

    Data fixes the sum of the curves that leave an input far better than its split, where wiggles can hide.
    """
    second = curves.diff(2, dim=0) * (INTERVALS / 2) ** 2
    return second.square().mean(0).sum() / _spread(curves).square().sum()


def _spread(values: Tensor) -> Tensor:
    """The standard deviation over samples, with a finite slope at zero."""
    return ((values - values.mean(0)).square().mean(0) + 1e-12).sqrt()


def _entropy(score: Tensor, axis: int) -> Tensor:
    share = score / (score.sum(axis, keepdim=True) + 1)
    return -(share * (share + 1e-4).log2()).sum(axis).mean()


def _node_basis(layer: Edges, x: Tensor) -> Tensor:
    """(samples, nodes) -> (samples, nodes, splines + 1), where nodes are positions times channels."""
    return layer._basis(x.unflatten(1, (-1, len(layer.grid)))).flatten(1, 2)
