"""Pooling over the orbits of index pairs: the part of a layer that depends on the group."""

import operator

import torch
from torch import Tensor, nn

from fsbench.nn._core.backend import can_read, is_exporting
from fsbench.nn._core.segments import add_rows
from fsbench.nn.groups import GroupLike, as_group, orbits

MAX_WEIGHTS = 2**28
DENSE_TERMS = 64  # of one output; up to here a dense matrix of ones is the cheaper way to pool


class Sharing(nn.Module):
    """Which orbit joins output q to input p, and the pools that follow from it.

    A *slot* is an output position with one of the orbits that reach it; it pools those inputs.
    Positions are flat: Q = n ** out_order outputs and P = n ** in_order inputs.
    """

    labels: Tensor  # (Q, P): the orbit of each pair
    slots: Tensor  # (Q, P): the slot of each pair
    members: Tensor  # (2, Q * P): every slot with each of its inputs, sorted
    slot_output: Tensor  # (slots,)
    slot_orbit: Tensor  # (slots,)
    pool_size: Tensor  # (orbits,): the inputs in each slot of an orbit
    output_orbit: Tensor  # (orbits,): the orbit of output positions that an orbit of pairs feeds
    orbit_order: Tensor  # (orbits,): the orbits, block by block
    output_rank: Tensor  # (Q,): the place of each output, block by block

    def __init__(self, group: GroupLike, in_order: int, out_order: int) -> None:
        super().__init__()
        if min(operator.index(in_order), operator.index(out_order)) < 0:
            raise ValueError(f"in_order and out_order must be 0 or more, got {in_order} and {out_order}.")
        self.group, self.in_order, self.out_order = as_group(group), in_order, out_order
        labels = orbits(self.group, out_order + in_order).reshape(self.group.degree**out_order, -1)
        self.count = int(labels.max()) + 1
        with torch.device("cpu"):
            tables = self._tables(labels, orbits(self.group, out_order).flatten())
        # They follow from the group, so checkpoints leave them out.
        for name, table in tables.items():
            self.register_buffer(name, table.to(torch.get_default_device()), persistent=False)

    def _tables(self, labels: Tensor, kind: Tensor) -> dict[str, Tensor]:
        """`kind` (Q,) is each output's orbit. The orbits that feed one kind have consecutive numbers."""
        first = labels.amin(1)
        terms = labels.amax(1) - first + 1
        # Kinds with equally many outputs and terms form a block, which one batched product serves.
        shapes, block = torch.stack([kind.bincount()[kind], terms], 1).unique(dim=0, return_inverse=True)
        self.blocks = [
            (int(outputs) // size, size, width)
            for outputs, (size, width) in zip(block.bincount(), shapes.tolist(), strict=True)
        ]
        self.most_terms = int(terms.max())
        output_order = (block * len(kind) + kind).argsort(stable=True)
        output_rank = output_order.argsort()
        start = (terms[output_order].cumsum(0) - terms[output_order])[output_rank]
        slots = labels + (start - first)[:, None]
        slot_output = output_order.repeat_interleave(terms[output_order])
        slot_orbit = torch.arange(len(slot_output)) - (start - first)[slot_output]
        feeds = torch.empty(self.count, dtype=torch.long).scatter_(0, slot_orbit, slot_output)
        pairs = torch.stack([slots.flatten(), torch.arange(labels.shape[1]).repeat(len(labels))])
        return {
            "labels": labels,
            "slots": slots,
            "members": pairs[:, pairs[0].argsort(stable=True)],
            "slot_output": slot_output,
            "slot_orbit": slot_orbit,
            "pool_size": labels.flatten().bincount() // slot_orbit.bincount(),
            "output_orbit": kind[feeds],
            "orbit_order": block[feeds].argsort(stable=True),
            "output_rank": output_rank,
        }

    def check_weights(self, per_orbit: int) -> None:
        if (weights := self.count * per_orbit) > MAX_WEIGHTS:
            raise ValueError(
                f"{self.count:,} orbits at these channel counts mean {weights:,} weights, which would need "
                f"{4 * weights / 1e9:,.1f} GB of memory; the limit is {MAX_WEIGHTS:,} weights. "
                "Use fewer channels, lower orders or a group with more symmetry."
            )

    def flatten(self, x: Tensor, channels: int) -> Tensor:
        """(batch, n, ..., n, channels) -> (P, batch, channels)."""
        sample = (*(self.group.degree,) * self.in_order, channels)
        if x.shape[1:] != sample:
            raise ValueError(
                f"Expected an order-{self.in_order} input of shape (batch, {', '.join(map(str, sample))}), "
                f"got {tuple(x.shape)}. Channels come last; a product group's axes are flattened into one."
            )
        return x.reshape(x.shape[0], self.labels.shape[1], channels).transpose(0, 1)

    def unflatten(self, y: Tensor) -> Tensor:
        """(Q, batch, channels) -> (batch, n, ..., n, channels)."""
        shape = (y.shape[1], *(self.group.degree,) * self.out_order, y.shape[2])
        return y.transpose(0, 1).reshape(shape).contiguous()

    def sum(self, x: Tensor) -> Tensor:
        """(P, batch, features) -> (slots, batch, features)."""
        shape = (len(self.slot_output), self.labels.shape[1])
        rows = x.flatten(1)
        if can_read(x):  # compilers, exporters and Apple's GPUs lack sparse products
            total = self._sparse_sum(rows, shape)
        elif self.most_terms <= DENSE_TERMS:
            total = rows.new_zeros(shape).scatter(0, self.slots, 1.0) @ rows
        else:
            total = add_rows(rows.index_select(0, self.members[1]), self.members[0], shape[0])
        return total.to(x.dtype).unflatten(1, x.shape[1:])

    def _sparse_sum(self, rows: Tensor, shape: tuple[int, int]) -> Tensor:
        rows = rows.to(torch.promote_types(rows.dtype, torch.float32))  # sparse products lack 16-bit kernels
        ones = torch.ones(self.members.shape[1], dtype=rows.dtype, device="cpu")
        members = torch.sparse_coo_tensor(
            self.members, ones, shape, device="cpu", is_coalesced=True, check_invariants=False
        )
        with torch.autocast("cpu", enabled=False):
            return torch.sparse.mm(members, rows)

    def max(self, per_pair: Tensor) -> Tensor:
        """(Q, P, batch, features) -> (slots, batch, features)."""
        values = per_pair.flatten(0, 1)
        lowest = values.new_full((len(self.slot_output), *values.shape[1:]), -torch.inf)
        return lowest.scatter_reduce(0, self.slots.view(-1, 1, 1).expand_as(values), values, "amax")

    def combine(self, pooled: Tensor, weights: Tensor) -> Tensor:
        """(slots, batch, features), (orbits, out, features) -> (Q, batch, out), the terms added up."""
        inputs = pooled.split([kinds * size * terms for kinds, size, terms in self.blocks])
        shared = weights[self.orbit_order].split([kinds * terms for kinds, _, terms in self.blocks])
        outputs = [
            torch.einsum("kqtbf,ktof->kqbo", x.unflatten(0, block), w.unflatten(0, block[::2])).flatten(0, 1)
            for x, w, block in zip(inputs, shared, self.blocks, strict=True)
        ]
        return torch.cat(outputs)[self.output_rank]

    def linear(self, x: Tensor, weights: Tensor, pool: str) -> Tensor:
        """(P, batch, features), (orbits, out, features) -> (Q, batch, out), pooling by sum or mean."""
        if pool == "mean":
            weights = weights / self.pool_size[:, None, None]
        # Where slots hold one or two inputs, as on a ring, pooling would only copy the batch many times.
        small_slots = self.labels.numel() <= 2 * len(self.slot_output)
        if small_slots and (is_exporting() or weights.shape[1] <= x.shape[1]):
            matrix = weights.transpose(0, 1).contiguous().index_select(1, self.labels.flatten())
            return torch.einsum("oqpf,pbf->qbo", matrix.unflatten(1, self.labels.shape), x)
        return self.combine(self.sum(x), weights)

    def extra_repr(self) -> str:
        return f"{self.group.name}, order {self.in_order} -> {self.out_order}, {self.count} orbits"
