"""The learned univariate functions that every layer is made of."""

import math
from typing import TypedDict

import torch
from torch import Tensor, nn

from fsbench.nn._splines import CLOSED_FORM_ORDERS, closed_form_basis, even_knots, is_even, recursive_basis

START_NOISE = 0.1


class SplineOptions(TypedDict, total=False):
    grid_size: int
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
        self.register_load_state_dict_post_hook(_look_at_loaded_grid)
        self.reset_parameters()

    @property
    def grid_size(self) -> int:
        return self.grid.shape[1] - 2 * self.spline_order - 1

    @torch.no_grad()
    def reset_parameters(self) -> None:
        """efficient-kan's start: uniform weights, and splines through small noise at the knots."""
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
        return plain_penalty(self.spline_weight, self._sub_layers)

    @property
    def _sub_layers(self) -> int:
        return self.base_weight.shape[0] if self.base_weight.dim() > 2 else 1

    def _weights(self) -> Tensor:
        """(*stack, out, in, splines + 1), to be multiplied with `_basis`."""
        return edge_weights(self.base_weight, self.spline_weight, self.spline_scaler)

    def _basis(self, x: Tensor) -> Tensor:
        """(..., in) -> (..., in, splines + 1): every spline and, last, SiLU. A layer is linear in these."""
        # Under autocast x may be 16-bit, too coarse to place it among the knots.
        x = x.to(torch.promote_types(x.dtype, self.grid.dtype))
        evaluate = closed_form_basis if self._has_closed_form() else recursive_basis
        splines = evaluate(x, self.grid, self.spline_order)
        return torch.cat([splines, nn.functional.silu(x).unsqueeze(-1)], -1)

    def _has_closed_form(self) -> bool:
        if not torch.compiler.is_compiling():
            self._look_at_grid()
        return self._even and self.spline_order in CLOSED_FORM_ORDERS

    def _look_at_grid(self) -> None:
        """Notice new knots, however they were written."""
        grid, checked = self.grid, self._checked_grid
        if grid.is_meta or torch._C._are_functorch_transforms_active():
            return
        if checked is None or checked.device != grid.device or not torch.equal(checked, grid):
            self._even, self._checked_grid = is_even(grid), grid.detach().clone()

    def extra_repr(self) -> str:
        outputs, inputs = self.base_weight.shape[-2:]
        return f"{inputs} -> {outputs}, grid_size={self.grid_size}, spline_order={self.spline_order}"


def _look_at_loaded_grid(module: Edges, _keys: object) -> None:
    """Compiled code cannot look at the knots' values, so look when a checkpoint brings new ones."""
    module._look_at_grid()
