"""How ratings reach a network: as padded sub-matrices, in which it predicts the hidden entries.

A sample's input is (entries, 3 + levels): row, column, role, and the rating's weights on the levels.
Its target is (entries, 1 + levels): the rating and those weights. A held-out rating is only in the target.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from math import ceil

import numpy as np
import torch
from torch import Tensor, nn

from fsbench.contract import Entries
from fsbench.data.types import Ratings
from fsbench.errors import InputError

from ._splitting import generator

VISIBLE, ASKED = 1, 2  # padding has the role 0
HIDDEN_SHARE = 0.15
SCORED_SAMPLES = 64
MAX_LISTED = 100_000_000  # entries over all sub-matrices of a split: about 6 GB


@dataclass(frozen=True)
class Split:
    """Indices into the ratings. A training split asks for nothing: its steps hide ratings at random."""

    visible: np.ndarray
    asked: np.ndarray
    count: int
    seed: int
    groups: int = 1  # of the asked ratings; a sub-matrix lists one

    def __len__(self) -> int:
        return self.count


def scored_split(
    visible: np.ndarray, held_out: np.ndarray, parts: int, asked_share: float | None, seed: int
) -> Split:
    """Held-out entries are zeros, and many of them dilute a network's means beyond what it trained on."""
    at_once = len(visible) * asked_share / (1 - asked_share) if asked_share else len(held_out)
    groups = ceil(len(held_out) / max(1, at_once))
    count = max(SCORED_SAMPLES if parts > 1 else 1, groups * parts**2)
    return Split(visible, held_out, count, seed, groups)


def cut(ratings: Ratings, split: Split, parts: int) -> Iterator[np.ndarray]:
    """Sub-matrices, as positions in `visible` followed by `asked`.

    Each round deals rows and columns into `parts` hands, so every asked rating is in one sub-matrix a round
    and all count alike in the score. A sub-matrix that could teach or ask nothing is left out.
    """
    listed = np.concatenate([split.visible, split.asked])
    rounds = ceil(split.count / (split.groups * parts**2))
    if rounds * (split.groups * len(split.visible) + len(split.asked)) > MAX_LISTED:
        raise InputError(
            f"{len(listed):,} ratings are too many for a network. Use a train size, and --set block."
        )
    rows, columns = (np.unique(ids[listed], return_inverse=True)[1] for ids in (ratings.users, ratings.items))
    random, found = generator("sub-matrices", split.seed), False
    order = generator("groups", split.seed).permutation(len(split.asked))
    groups = np.array_split(len(split.visible) + order, split.groups)
    shown = [np.concatenate([np.arange(len(split.visible)), np.sort(group)]) for group in groups]
    for _ in range(rounds):
        row_hand, column_hand = (random.permutation(ids.max() + 1)[ids] % parts for ids in (rows, columns))
        hands = row_hand * parts + column_hand
        for positions, hand in product(shown, range(parts**2)):
            chosen = positions[hands[positions] == hand]
            if (chosen >= len(split.visible)).any() if len(split.asked) else len(chosen) >= 2:
                found = True
                yield chosen
    if not found:
        yield np.arange(len(listed))


def encode(values: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """(entries, levels): one-hot, or shared between two neighbours so that the mean is the rating."""
    return np.stack([np.interp(values, levels, one_hot) for one_hot in np.eye(len(levels))], 1)


def pad(
    ratings: Ratings, levels: np.ndarray, split: Split, pieces: list[np.ndarray], width: int
) -> tuple[np.ndarray, np.ndarray]:
    x = np.zeros((len(pieces), width, 3 + len(levels)), np.float32)
    y = np.zeros((len(pieces), width, 1 + len(levels)), np.float32)
    listed = np.concatenate([split.visible, split.asked])
    for inputs, targets, chosen in zip(x, y, pieces, strict=True):
        entries, visible = listed[chosen], chosen < len(split.visible)
        weights = encode(ratings.values[entries], levels)
        where = ratings.users[entries], ratings.items[entries]
        inputs[: len(chosen)] = np.column_stack(
            [*where, np.where(visible, VISIBLE, ASKED), weights * visible[:, None]]
        )
        targets[: len(chosen)] = np.column_stack([ratings.values[entries], weights])
    return x, y


class HideAndPredict(nn.Module):
    """Runs a rating model on each sample. Returns log-probabilities where hidden, and zeros elsewhere.

    The host must know how many entries a sample lists. So a batch on a GPU costs one wait, and a batch
    that is left on the CPU, whose entries are then sent to the network's device, costs none.
    """

    def __init__(self, network: nn.Module) -> None:
        super().__init__()
        self.network = network

    def forward(self, batch: Tensor) -> Tensor:
        device, all_roles = next(self.parameters(), batch).device, batch[:, :, 2].cpu()
        samples = zip(batch, all_roles, strict=True)
        return torch.stack([self._one_matrix(sample, roles, device) for sample, roles in samples])

    def _one_matrix(self, sample: Tensor, roles: Tensor, device: torch.device) -> Tensor:
        count = int(roles.count_nonzero())
        hidden = roles[:count, None] == ASKED
        if not hidden.any():
            chance = torch.rand(count, 1)  # on the CPU, so that every device hides the same ratings
            hidden = chance <= chance.min().clamp(min=HIDDEN_SHARE)  # at least one
        listed, hidden = _send(sample[:count], device), _send(hidden, device)
        values = listed[:, 3:] * ~hidden
        logits = self.network(Entries(listed[:, 0].long(), listed[:, 1].long(), values))
        if not isinstance(logits, Tensor) or logits.shape != values.shape:
            raise InputError(
                f"it returns {described(logits)}, but must return logits per entry and level, "
                f"shape {tuple(values.shape)}."
            )
        return nn.functional.pad(logits.log_softmax(1) * hidden, (0, 0, 0, len(sample) - len(listed)))


def _send(tensor: Tensor, device: torch.device) -> Tensor:
    """CUDA takes its copy before it returns, so the host need not wait for the transfer."""
    return tensor.to(device, non_blocking=device.type == "cuda")


def is_hidden(outputs: Tensor) -> Tensor:
    return (outputs != 0).any(-1)  # log-probabilities are never all zero


def described(outputs: object) -> str:
    """What a network returned, for a message."""
    return f"shape {tuple(outputs.shape)}" if isinstance(outputs, Tensor) else f"a {type(outputs).__name__}"
