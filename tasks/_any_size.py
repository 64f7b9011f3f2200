"""How sets of different sizes reach a network without padding.

Batches and buffers need samples of one shape, so they hold a handle for each set: int64 (samples, 4).
`LookUp` fetches the elements when the network is called.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property, partial

import numpy as np
import torch
from torch import Tensor, nn

from fsbench.contract import Spec
from fsbench.data.ragged import SetList, of_equal_size, resized, sizes_of, split_rows
from fsbench.data.types import Sets
from fsbench.errors import InputError
from fsbench.nn._layers.set_networks import set_arguments

from ._labelled import LabelledTask
from ._sample_task import Inputs, Split

# A handle's columns: which `Inputs` make the set, its index, a bit for each augmentation, and their seed.
VIEW, INDEX, AUGMENTED, SEED = range(4)
Augmentations = Mapping[str, Callable[[Tensor], Tensor]]


def apply_to_sets(network: nn.Module, sets: SetList, spec: Spec) -> Tensor:
    """The network's outputs (sets, ...) for prepared arrays (size, features)."""
    device = next(network.parameters()).device
    if arguments := set_arguments(network):
        rows, batch = np.concatenate(list(sets)), np.repeat(np.arange(len(sets)), sizes_of(sets))
        offered = {"batch": torch.from_numpy(batch).to(device), "batch_size": len(sets)}
        return network(torch.from_numpy(rows).to(device), **{name: offered[name] for name in arguments})

    def on_dense(x: np.ndarray) -> Tensor:
        return network(torch.from_numpy(x).to(device))

    usual_size = spec.input_shape[0]
    if _needs_whole_batches(network):
        return on_dense(np.stack([resized(np.random.permutation(each), usual_size) for each in sets]))
    positions, outputs = [], []
    for chosen, x in of_equal_size(sets):
        positions.append(chosen)
        try:
            outputs.append(on_dense(x))
        except (RuntimeError, ValueError, IndexError, AssertionError):
            # It may be built for one size, or need more neighbours. Any other fault is raised again here.
            outputs.append(on_dense(np.stack([resized(each, usual_size) for each in x])))
    return torch.cat(outputs)[torch.from_numpy(np.argsort(np.concatenate(positions))).to(device)]


def _needs_whole_batches(network: nn.Module) -> bool:
    """Batch norm that trained on one set at a time would remove what tells the sets apart."""
    return any(
        isinstance(part, nn.modules.batchnorm._BatchNorm) and part.training for part in network.modules()
    )


class _Views:
    """The sets behind the handles. A view is made once in a run, when it is first needed."""

    def __init__(self, inputs: list[Inputs], count: int) -> None:
        self.inputs, self.count = inputs, count
        self.made: dict[int, np.ndarray] = {}

    def __getitem__(self, view: int) -> np.ndarray:
        if view not in self.made:
            self.made[view] = self.inputs[view](np.arange(self.count))
        return self.made[view]

    def __deepcopy__(self, memo: object) -> "_Views":
        """A strategy's copy of the network shares the data."""
        return self


class LookUp(nn.Module):
    """Runs a network on the sets that a batch of handles stands for. On a GPU a batch costs one wait."""

    def __init__(self, network: nn.Module, spec: Spec, views: _Views, augmentations: Augmentations) -> None:
        super().__init__()
        self.network, self.spec, self.views = network, spec, views
        self.augmentations = list(augmentations.values())

    def forward(self, handles: Tensor) -> Tensor:
        if handles.is_floating_point():
            raise InputError(
                "the strategy changes the inputs, which it cannot do to sets of different sizes."
            )
        return apply_to_sets(self.network, [self._set(handle) for handle in handles.tolist()], self.spec)

    def _set(self, handle: list[int]) -> np.ndarray:
        elements = self.views[handle[VIEW]][handle[INDEX]]
        if not handle[AUGMENTED]:
            return elements
        x = torch.from_numpy(elements)[None]
        with torch.random.fork_rng([]):  # seeded, so that a teacher sees what its student sees
            torch.default_generator.manual_seed(handle[SEED])
            for bit, change in enumerate(self.augmentations):
                if handle[AUGMENTED] & (1 << bit):
                    x = change(x)
        return x[0].numpy()


def _mark(bit: int, handles: Tensor) -> Tensor:
    marked = handles.clone()
    marked[:, AUGMENTED] |= 1 << bit
    marked[:, SEED] = torch.randint(2**31, (len(handles),), device=handles.device)
    return marked


class AnySizeTask(LabelledTask):
    """Its data may be `Sets`. Each of its `Inputs` then gives an array (samples,) of sets."""

    _same_in_all_folds = (*LabelledTask._same_in_all_folds, "_sets")

    @cached_property
    def _sets(self) -> np.ndarray | None:
        """(samples,): each as an array (size, features). None if the data is dense."""
        data: object = self._dataset
        return split_rows(data.rows, data.sizes) if isinstance(data, Sets) else None

    def _inputs(self, indices: np.ndarray) -> np.ndarray:
        return super()._inputs(indices) if self._sets is None else self._sets[indices]

    @cached_property
    def spec(self) -> Spec:
        if self._sets is None:
            return super().spec
        shape = int(np.median(sizes_of(self._sets))), self._sets[0].shape[1]
        return Spec(self.kind, shape, len(self._dataset.classes) or 1, any_size=True)

    @property
    def _size_text(self) -> str:
        assert self._sets is not None
        sizes = sizes_of(self._sets)
        return f"{sizes.min():,} to {sizes.max():,}" if np.ptp(sizes) else f"{sizes[0]:,}"

    @cached_property
    def _views(self) -> list[Inputs]:
        return []

    def _targets(self, split: Split, indices: np.ndarray) -> np.ndarray:
        """What a network is trained to give."""
        return self._dataset.y[indices]

    def samples(
        self, splits: Sequence[Split], limit: int | None = None
    ) -> list[tuple[np.ndarray, np.ndarray]]:
        if not self.spec.any_size:
            return super().samples(splits, limit)
        pairs = []
        for split in splits:
            if split.inputs not in self._views:
                self._views.append(split.inputs)
            indices = split.indices[:limit]
            handles = np.zeros((len(indices), 4), np.int64)
            handles[:, VIEW], handles[:, INDEX] = self._views.index(split.inputs), indices
            pairs.append((handles, self._targets(split, indices)))
        return pairs

    def table(self, split: Split, limit: int | None = None) -> tuple[np.ndarray, np.ndarray]:
        if not self.spec.any_size:
            return super().table(split, limit)
        indices = split.indices[:limit]
        return split.inputs(indices), self._dataset.y[indices]

    @property
    def batch_augmentations(self) -> Augmentations:
        changes = super().batch_augmentations
        if not self.spec.any_size:
            return changes
        return {name: partial(_mark, bit) for bit, name in enumerate(changes)}

    def adapt(self, network: nn.Module) -> nn.Module:
        if not self.spec.any_size:
            return network
        views = _Views(self._views, len(self._dataset.y))
        return LookUp(network, self.spec, views, super().batch_augmentations)

    def unadapt(self, adapted: nn.Module) -> nn.Module:
        return adapted.network if isinstance(adapted, LookUp) else adapted
