"""The learned univariate functions that every layer is made of."""

import math
from collections.abc import Callable, Iterable
from functools import partial
from typing import TYPE_CHECKING, Self, TypedDict, Unpack

import torch
from torch import Tensor, nn

from fsbench.nn._core import plain
from fsbench.nn._core.backend import kernel_module, kernels_serve
from fsbench.nn._core.splines import CLOSED_FORM_ORDERS, even_knots, is_even, recursive_basis
from fsbench.nn._kernels.index_plans import ROWWISE, IndexPlan

if TYPE_CHECKING:
    from fsbench.nn._kernels.passes import Layout

START_NOISE = 0.1


class SplineOptions(TypedDict, total=False):
    """The options of `KANLinear`'s splines that are rarely changed."""

    spline_order: int
    grid_range: tuple[float, float]


def edge_weights(base_weight: Tensor, spline_weight: Tensor, spline_scaler: Tensor) -> Tensor:
    """(..., out, in, splines + 1): each edge's weight on each spline and, last, on SiLU."""
    return torch.cat([spline_weight * spline_scaler.unsqueeze(-1), base_weight.unsqueeze(-1)], -1)


def plain_penalty(spline_weight: Tensor, sub_layers: int) -> Tensor:
    """efficient-kan's regulariser, added up over the `sub_layers` along the first axis."""
    strength = spline_weight.abs().mean(-1).reshape(sub_layers, -1)
    tiny = torch.finfo(strength.dtype).tiny
    total = strength.sum(1, keepdim=True)
    share = strength / torch.where(total > 0, total, 1)
    return total.sum() - (share * torch.where(share > tiny, share, 1).log()).sum()


def penalty_of(layers: Iterable["Edges"]) -> Tensor:
    """The sum of the layers' regularisers."""
    splines, sub_layers = zip(*((layer.spline_weight, layer._sub_layers) for layer in layers), strict=True)
    if not kernels_serve(*splines):
        return torch.stack(list(map(plain_penalty, splines, sub_layers))).sum()
    return kernel_module("autograd").FusedPenalty.apply(plain_penalty, sub_layers, *splines)


def regularization_loss(network: nn.Module) -> Tensor:
    """The regulariser of every KA layer in `network`, added up.

    Args:
        network: any module. Layers of other kinds add nothing.

    Example:
        >>> layer, x = fsbench.nn.KANLinear(3, 1), torch.randn(10, 3)
        >>> (layer(x).square().mean() + 1e-5 * regularization_loss(layer)).backward()
        >>> regularization_loss(layer).shape
        torch.Size([])
    """
    layers = [module for module in network.modules() if isinstance(module, Edges)]
    if not layers:
        raise ValueError(f"{type(network).__name__} has no KA layer to regularise.")
    return penalty_of(layers)


class Edges(nn.Module):
    """A stack of KA sub-layers on one grid. An edge computes w * silu(x) + s * sum_j c_j * B_j(x).

    State, with efficient-kan's names: `base_weight` and `spline_scaler` (*stack, out, in),
    `spline_weight` (*stack, out, in, splines) and `grid` (in, knots). The first axis of `stack`
    counts sub-layers; a second one counts the taps of a convolution, which make up one sub-layer.
    """

    grid: Tensor

    def __init__(
        self,
        stack: tuple[int, ...],
        inputs: int,
        outputs: int,
        grid_size: int = 5,
        spline_order: int = 3,
        grid_range: tuple[float, float] = (-1, 1),
    ) -> None:
        super().__init__()
        if min(inputs, outputs, *stack) < 1:
            raise ValueError(f"A layer's sizes must be at least 1, got {(*stack, inputs, outputs)}.")
        if grid_size < 1 or spline_order < 0:
            raise ValueError(f"Need grid_size >= 1 and spline_order >= 0, got {grid_size}, {spline_order}.")
        if not grid_range[0] < grid_range[1]:
            raise ValueError(f"grid_range must be (low, high) with low < high, got {grid_range}.")
        self.spline_order = spline_order
        self.base_weight = nn.Parameter(torch.empty(*stack, outputs, inputs))
        self.spline_weight = nn.Parameter(torch.empty(*stack, outputs, inputs, grid_size + spline_order))
        self.spline_scaler = nn.Parameter(torch.empty(*stack, outputs, inputs))
        self.register_buffer("grid", even_knots(grid_size, spline_order, *grid_range).repeat(inputs, 1))
        self._even = True
        self._checked_grid: Tensor | None = None
        self._checked_version: int | None = None
        self._layout: Layout | None = None
        self.register_load_state_dict_post_hook(_look_at_loaded_grid)
        self.reset_parameters()

    @property
    def grid_size(self) -> int:
        return self.grid.shape[1] - 2 * self.spline_order - 1

    @torch.no_grad()
    def reset_parameters(self) -> None:
        """efficient-kan's initialisation: uniform weights, and splines through small noise at the knots."""
        if self.base_weight.is_meta:  # only the sizes are wanted, and the fit below is slow on a fine grid
            return
        *stack, outputs, inputs = self.base_weight.shape
        bound = 1 / math.sqrt(inputs * math.prod(stack[1:]))
        self.base_weight.uniform_(-bound, bound)
        noise = self.grid.new_empty(*stack, self.grid_size + 1, inputs, outputs).uniform_() - 0.5
        # The least-squares fit is the same for every even grid, so it is solved once, in knot steps.
        knots = torch.arange(self.grid.shape[1], dtype=torch.float64, device="cpu")
        inner = knots[self.spline_order : len(knots) - self.spline_order]
        fit = torch.linalg.pinv(recursive_basis(inner[:, None], knots[None], self.spline_order)[:, 0])
        through_noise = torch.einsum("sk,...kio->...ois", fit.to(noise), noise)
        self.spline_weight.copy_(through_noise * (START_NOISE / self.grid_size))
        self.spline_scaler.uniform_(-bound, bound)

    def regularization_loss(self) -> Tensor:
        """Per sub-layer, the edges' mean absolute spline weights summed, plus the entropy of their shares."""
        return penalty_of([self])

    @property
    def _sub_layers(self) -> int:
        return self.base_weight.shape[0] if self.base_weight.dim() > 2 else 1

    def _weights(self) -> Tensor:
        """(*stack, out, in, splines + 1), to be multiplied with `_basis`."""
        return edge_weights(self.base_weight, self.spline_weight, self.spline_scaler)

    def _basis(self, x: Tensor) -> Tensor:
        """(..., in) -> (..., in, splines + 1): every spline and, last, SiLU. A layer is linear in these."""
        return plain.basis_values(x, self.grid, self.spline_order, self._has_closed_form())

    def _plain(self, formula: plain.Formula, x: Tensor, weights: Tensor, recompute: bool = True) -> Tensor:
        """`formula` in plain PyTorch. See `plain.evaluate`."""
        closed_form = self._has_closed_form()
        return plain.evaluate(formula, x, weights, self.grid, self.spline_order, closed_form, recompute)

    def _evaluate(
        self,
        x: Tensor,
        reference: Callable[[Tensor, Tensor], Tensor],
        plan: Callable[[], IndexPlan],
        shape: tuple[int, ...],
        efficient: bool = False,
        only: int | None = None,
    ) -> Tensor:
        """`reference(x, weights)`, of shape (*shape, out), through the kernels where they serve.

        With `only`, the one sub-layer of that index takes part.
        """
        parameters: tuple[Tensor, ...] = (self.base_weight, self.spline_weight, self.spline_scaler)
        if only is not None and self._sub_layers > 1:
            parameters = tuple(parameter[only : only + 1] for parameter in parameters)

        def of_parameters(x: Tensor, *parameters: Tensor) -> Tensor:
            return reference(x, edge_weights(*parameters))

        if not (kernels_serve(x, self.grid, *parameters) and x.numel() and self._has_closed_form()):
            return of_parameters(x, *parameters)
        outputs, autograd = parameters[0].shape[-2], kernel_module("autograd")
        if self._layout is None or self._layout.outputs != outputs:
            self._layout = kernel_module("passes").layout_of(
                self.grid.detach().numpy(), self.spline_order, outputs
            )
        call = autograd.Call(self._layout, plan(), efficient, (*shape, outputs), of_parameters)
        return autograd.apply_layer(call, x, *parameters)

    def _each_row(self, x: Tensor, only: int | None = None) -> Tensor:
        """One sub-layer on every row: (..., in) -> (..., out)."""
        return self._evaluate(
            x, partial(self._plain, plain.each_row), lambda: ROWWISE, x.shape[:-1], only=only
        )

    def _check_input(self, x: Tensor, *axes: str) -> None:
        """The kernels do not check their indices, so every layer must call this first."""
        inputs = self.base_weight.shape[-1]
        fits = x.dim() >= len(axes) if axes[0] == "..." else x.dim() == len(axes) + 1
        if not fits or x.shape[-1] != inputs:
            expected = ", ".join([*axes, str(inputs)])
            raise ValueError(f"{type(self).__name__} takes a tensor ({expected}), got {tuple(x.shape)}.")
        if self.grid.shape != (inputs, self.spline_weight.shape[-1] + self.spline_order + 1):
            raise ValueError(f"A grid {tuple(self.grid.shape)} does not fit the layer's spline weights.")

    def _has_closed_form(self) -> bool:
        if not torch.compiler.is_compiling():
            self._look_at_grid()
        return self._even and self.spline_order in CLOSED_FORM_ORDERS

    def _look_at_grid(self) -> None:
        """Notice new knots: on a CPU by their values, however they were written.

        Reading a GPU's values would make the host wait at every call, so there the tensor's identity and
        PyTorch's count of writes decide. That count misses writes through `grid.data`.
        """
        grid, checked = self.grid, self._checked_grid
        if grid.is_meta or torch._C._are_functorch_transforms_active():
            return
        if grid.is_cpu:
            same_kind = checked is not None and checked.is_cpu and checked.dtype == grid.dtype
            if checked is not None and same_kind and torch.equal(checked, grid):
                return
        elif checked is grid and self._checked_version == _count_of_writes(grid):
            return
        self._even = is_even(grid)
        self._remember_grid()

    def _remember_grid(self) -> None:
        grid = self.grid
        self._checked_grid = grid.detach().clone() if grid.is_cpu else grid
        self._checked_version, self._layout = _count_of_writes(grid), None

    def _apply(self, fn: Callable[[Tensor], Tensor], recurse: bool = True) -> Self:
        """Knots that leave the CPU are looked at before they go, so that no step has to wait for them."""
        before = self.grid
        super()._apply(fn, recurse)
        if type(before) is Tensor and before.is_cpu and not self.grid.is_cpu:
            self._even = is_even(before.to(self.grid.dtype))
            self._remember_grid()
        return self

    def extra_repr(self) -> str:
        outputs, inputs = self.base_weight.shape[-2:]
        return f"{inputs} -> {outputs}, grid_size={self.grid_size}, spline_order={self.spline_order}"


def _look_at_loaded_grid(module: Edges, _keys: object) -> None:
    """Compiled code cannot look at the knots' values, so look when a checkpoint brings new ones."""
    module._checked_grid = None
    module._look_at_grid()


def _count_of_writes(tensor: Tensor) -> int | None:
    return None if tensor.is_inference() else tensor._version


class PoolingEdges(Edges):
    """Edges of a layer that pools: after its sub-layers or, if `efficient`, before them."""

    pools: tuple[str, ...] = ("sum", "mean")

    def __init__(
        self,
        stack: tuple[int, ...],
        inputs: int,
        outputs: int,
        efficient: bool,
        pool: str,
        grid_size: int,
        **spline: Unpack[SplineOptions],
    ) -> None:
        if pool not in self.pools:
            raise ValueError(f"pool must be one of {', '.join(self.pools)}; got {pool!r}.")
        super().__init__(stack, inputs, outputs, grid_size, **spline)
        self.efficient, self.pool = efficient, pool

    def extra_repr(self) -> str:
        return f"{super().extra_repr()}, efficient={self.efficient}, pool={self.pool!r}"
