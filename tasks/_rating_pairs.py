"""How a saved model predicts ratings for pairs of user and item, by their own ids."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import torch
from torch import nn

from fsbench.contract import Entries
from fsbench.contract.preparation import Answers, Preparation
from fsbench.data.types import Ratings
from fsbench.data.unlabelled.inputs import Inputs, Source
from fsbench.errors import InputError

from ._submatrices import cut, encode, scored_split

Pair = tuple[str, str]
KNOWN = np.array([["neither", "item"], ["user", "both"]])  # by [user is known][item is known]


class NewPairs(Preparation):
    """user_ids, item_ids: the id of each number. rated_users, rated_items: the numbers that training saw.

    A network predicts from the ratings around a pair, so its file holds the training ratings:
    `users`, `items` and `values`, each (ratings,). An estimator's leaves them empty.
    """

    name = "rating pairs"

    user_ids: tuple[str, ...]
    item_ids: tuple[str, ...]
    rated_users: np.ndarray
    rated_items: np.ndarray
    users: np.ndarray
    items: np.ndarray
    values: np.ndarray
    levels: tuple[float, ...]
    parts: int
    asked: float | None
    seed: int
    file_columns: list[str] | None = None
    encoding: str | None = None

    @property
    def outcomes(self) -> tuple[str, ...]:
        return tuple(f"{level:g}" for level in self.levels)

    def read(self, sources: Sequence[Source]) -> Inputs:
        from fsbench.data.unlabelled.pairs import read_pairs

        inputs = read_pairs(sources, self.file_columns, self.encoding)
        pairs = [sample for sample in inputs.samples if not isinstance(sample, InputError)]
        inputs.general_notes += self._notes_on_unknown(pairs) if pairs else []
        return inputs

    def _notes_on_unknown(self, pairs: Sequence[Pair]) -> list[str]:
        known = self._known(pairs)
        if known.all():
            return []
        users, items = (~known).sum(0)
        note = (
            f"Of {len(pairs):,} pair(s), {users:,} have a user and {items:,} an item without a training "
            "rating. They are predicted from what is known, and the column `known` marks them."
        )
        if self._known([pair[::-1] for pair in pairs]).sum() > max(known.sum(), len(pairs)):
            note += " More would be known with user and item swapped: check the order of the columns."
        return [note]

    @cached_property
    def _number_of(self) -> list[dict[str, int]]:
        return [{name: number for number, name in enumerate(ids)} for ids in (self.user_ids, self.item_ids)]

    def table(self, samples: Sequence[Pair]) -> np.ndarray:
        """(pairs, 2): the numbers of user and item. Unknown ids get further ones, in their sorted order."""
        sides = []
        for ids, number_of in zip(zip(*samples, strict=True), self._number_of, strict=True):
            unknown = sorted(set(ids) - number_of.keys())
            numbers = number_of | {name: number for number, name in enumerate(unknown, len(number_of))}
            sides.append([numbers[name] for name in ids])
        return np.column_stack(sides)

    def _known(self, pairs: Sequence[Pair]) -> np.ndarray:
        users, items = self.table(pairs).T
        return np.column_stack([np.isin(users, self.rated_users), np.isin(items, self.rated_items)])

    def ask(self, network: nn.Module, samples: Sequence[Pair]) -> Answers:
        """As a run scores: hidden among the training ratings of many sub-matrices, and then averaged."""
        pairs, place_of = np.unique(self.table(samples), axis=0, return_inverse=True)
        shown, levels = len(self.values), np.array(self.levels)
        users, items = np.append(self.users, pairs[:, 0]), np.append(self.items, pairs[:, 1])
        values = np.pad(encode(self.values, levels), [(0, len(pairs)), (0, 0)]).astype(np.float32)
        matrix = Ratings(users, items, np.zeros(len(users)), (users.max() + 1, items.max() + 1))
        split = scored_split(
            np.arange(shown), shown + np.arange(len(pairs)), self.parts, self.asked, self.seed
        )
        sums = np.zeros((len(pairs), len(levels)))
        for chosen in cut(matrix, split, self.parts):
            logits = network(Entries(*(torch.from_numpy(each[chosen]) for each in (users, items, values))))
            is_asked = chosen >= shown
            sums[chosen[is_asked] - shown] += logits.softmax(1).numpy()[is_asked]
        probabilities = (sums / sums.sum(1, keepdims=True))[place_of.ravel()]
        return Answers(probabilities @ levels, probabilities)

    def columns(self, samples: Sequence[Pair], answers: Answers) -> dict[str, Any]:
        users, items = zip(*samples, strict=True)
        columns = {"user": users, "item": items, "known": KNOWN[*self._known(samples).astype(int).T]}
        if answers.probabilities is not None:
            nearest = np.abs(answers.predicted[:, None] - self.levels).argmin(1)
            columns["confidence"] = answers.probabilities[np.arange(len(nearest)), nearest]
        return columns
