"""Every equivariant KA layer equals one that shares its functions."""

import torch

from fsbench.nn._checker import rounding_allowance
from fsbench.nn._core.refitting import points_between
from fsbench.nn._layers.general import EquivariantLayer
from fsbench.nn._layers.linear import KANLinear
from fsbench.nn.groups import GroupLike, as_group
from fsbench.nn.theory._constructions import set_edges


@torch.no_grad()
def share_functions(
    layer: KANLinear, group: GroupLike, in_order: int = 1, out_order: int = 1, tolerance: float | None = None
) -> EquivariantLayer:
    """The sum-pooling FS-KA layer that equals an equivariant `layer` on the range of its grid.

    `layer` takes and gives flattened tensors, channels last; `out_order=0` is the invariant case.
    Each shared function is the mean over its orbit. That averages the layer over the group, which
    leaves an equivariant layer as it is. Outputs that move by more than `tolerance` (by default,
    rounding error) raise ValueError.

    Args:
        layer: a layer from n ** in_order * channels inputs to n ** out_order * channels outputs.
        group: generators, a name such as "S3xC5", or a SymPy group; see `groups.as_group`.
        in_order, out_order: the number of axes of size n in the input and in the output.
        tolerance: `math.inf` accepts the average of a layer that is not equivariant.

    Example:
        >>> shared = share_functions(KANLinear(3, 3), "S3", tolerance=float("inf"))
        >>> shared(torch.rand(8, 3, 1)).shape
        torch.Size([8, 3, 1])
    """
    if not isinstance(layer, KANLinear):
        raise TypeError(f"layer must be a KANLinear, got {type(layer).__name__}.")
    group, order = as_group(group), layer.spline_order
    inputs, outputs = group.degree**in_order, group.degree**out_order
    if layer.in_features % inputs or layer.out_features % outputs:
        raise ValueError(
            f"layer is {layer.in_features} -> {layer.out_features}, but needs multiples of {inputs} -> "
            f"{outputs} positions. Check the group's size, in_order and out_order (0 means invariant)."
        )
    grids = layer.grid.unflatten(0, (inputs, -1))
    if not (grids == grids[0]).all():
        raise ValueError("layer needs the same knots at every position; share it before refitting its grid.")
    channels = layer.in_features // inputs, layer.out_features // outputs
    shared = EquivariantLayer(
        group, *channels, in_order, out_order, pool="sum", grid_size=layer.grid_size, spline_order=order
    ).to(layer.grid)
    labels = shared._sharing.labels.flatten()
    per_pair = layer._weights().unflatten(1, (inputs, -1)).unflatten(0, (outputs, -1)).transpose(1, 2)
    total = torch.zeros_like(shared._weights()).index_add(0, labels, per_pair.flatten(0, 1))
    set_edges(shared, grids[0], total / labels.bincount().view(-1, 1, 1, 1))

    # Every input visits every interval, each in an order of its own, so differences cannot cancel.
    points = points_between(layer.grid[:, order : order + layer.grid_size + 1].cpu(), order).repeat(8, 1)
    shuffle = torch.rand(points.shape, generator=torch.Generator().manual_seed(0)).argsort(0)
    x = points.gather(0, shuffle).to(layer.grid)
    y = layer(x)
    moved = (shared(x.view(len(x), *(group.degree,) * in_order, -1)).flatten(1) - y).abs().max()
    if not moved <= (rounding_allowance(y) if tolerance is None else tolerance):
        raise ValueError(
            f"layer is not equivariant to {group.name}: sharing its functions moves outputs by {moved:.3g}. "
            "Give a larger tolerance to accept its average over the group."
        )
    return shared
