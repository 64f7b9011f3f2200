"""The protocol for sparse rating matrices: the block, the visible ratings and the streams."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import islice
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from pydantic import Field
from torch import nn

from fsbench.contract import Experience, Objective, Spec, Task, TrainSize
from fsbench.data.types import Ratings
from fsbench.errors import InputError
from fsbench.settings import Count

from ._objectives import RatingLevels
from ._rating_pairs import NewPairs
from ._splitting import TEST_SHARE, Experiences, generator, ladder, subset
from ._submatrices import HideAndPredict, Split, cut, pad, scored_split

VALIDATION_SHARE = 0.05
TRAINING_SAMPLES = 32
MAX_LEVELS = 11
COHORT_SHRINKAGE = 5  # a user's mean counts as if they had also given the overall mean this often
Parts = tuple[np.ndarray, np.ndarray, np.ndarray]  # indices of training pool, validation and test
Share = Annotated[float, Field(gt=0, lt=1)]
Asked = Annotated[Share | None, "the held-out share of what a network sees when scored; none: all"]
By = Annotated[Literal["cohort", "time"], "from harsh to generous users, or from early to late ratings"]


class RatingTask(Task):
    """A sparse matrix of ratings. Subclass it and write `load`.

    Annotated class attributes become settings, which `--set` changes.

    Example:
        >>> class Stars(RatingTask):
        ...     def load(self):
        ...         users, items = np.indices((20, 30)).reshape(2, -1)
        ...         return fsbench.Ratings(users, items, 1.0 + (users + items) % 5, (20, 30))
        >>> Stars().spec.input_shape
        (5,)
    """

    kind = "ratings"
    metric = "rmse"
    scenarios = ("single", "shift", "drift")
    search: ClassVar = {"lr": (1e-2, 1e-3, 1e-4, 1e-5), "reg": (1e-3, 1e-5, 0.0)}
    # A sample is a whole sub-matrix, so batches and buffers are small.
    defaults: ClassVar[Mapping[str, Any]] = {
        "epochs": 1000,
        "batch_size": 1,
        "select": "validation",
        "patience": 100,
        "buffer": 4,
    }
    sizes: ClassVar[tuple[int, ...]] = ()  # else a ladder that fits the block
    levels: ClassVar[tuple[float, ...]] = ()  # else those of the training ratings

    block: Annotated[Count, "training ratings, roughly, in the block that train sizes are drawn from"] = 5000
    parts: Annotated[Count, Field(le=8), "a network sees 1/parts of the rows and of the columns at once"] = 2
    asked: Asked = None

    @abstractmethod
    def load(self) -> Ratings:
        """The data. It must be the same every time."""

    @cached_property
    def _ratings(self) -> Ratings:
        loaded = self.load()
        if not isinstance(loaded, Ratings):
            raise InputError(f"load() must return fsbench.Ratings, not {type(loaded).__name__}.")
        users, items, values = (
            np.asarray(loaded.users),
            np.asarray(loaded.items),
            np.asarray(loaded.values, float),
        )
        if (
            not users.shape == items.shape == (values.size,)
            or values.ndim != 1
            or not np.isfinite(values).all()
        ):
            raise InputError("Ratings need one user, one item and one finite value for each entry.")
        if len(values) < 10:
            raise InputError(f"{len(values)} ratings are too few to split. Add data.")
        for ids, count in zip((users, items), loaded.shape, strict=True):
            # Sub-matrices carry ids as float32, which is exact up to 2 ** 24.
            if ids.dtype.kind not in "iu" or ids.min() < 0 or ids.max() >= min(count, 2**24):
                raise InputError(
                    f"Users and items must count from 0, within {loaded.shape} and below {2**24:,}."
                )
        return replace(loaded, users=users, items=items, values=values)

    @cached_property
    def _whole(self) -> Parts:
        count, is_test = len(self._ratings.values), self._ratings.is_test
        if is_test is None:
            is_test = generator("test", self.data_seed).permutation(count) < round(TEST_SHARE * count)
        rest = generator("validation", self.data_seed).permutation(np.flatnonzero(~np.asarray(is_test, bool)))
        validation, pool = np.split(rest, [max(1, round(VALIDATION_SHARE * len(rest)))])
        return np.sort(pool), np.sort(validation), np.flatnonzero(is_test)

    @cached_property
    def _block(self) -> Parts:
        """Equal shares of the rows and of the columns, grown until they hold `block` training ratings."""
        ratings, random = self._ratings, generator("block", self.data_seed)
        user_share, item_share = (random.permutation(count) / count for count in ratings.shape)
        joins_at = np.maximum(user_share[ratings.users], item_share[ratings.items])
        pool, validation, test = self._whole
        training = np.sort(joins_at[np.concatenate([pool, validation])])
        share = training[self.block - 1] if self.block < len(training) else 1
        return (
            pool[joins_at[pool] <= share],
            validation[joins_at[validation] <= share],
            test[joins_at[test] <= share],
        )

    @cached_property
    def _levels(self) -> np.ndarray:
        if self.levels:
            return np.array(self.levels, float)
        seen = np.unique(self._ratings.values[self._whole[0]])
        if len(seen) < 2:
            raise InputError(
                "All training ratings are equal, so there is nothing to predict. Check the rating column."
            )
        return seen if len(seen) <= MAX_LEVELS else np.linspace(seen[0], seen[-1], MAX_LEVELS)

    @property
    def spec(self) -> Spec:
        return Spec(self.kind, (len(self._levels),), len(self._levels))

    @property
    def fingerprint(self) -> str:
        return self._ratings.fingerprint

    @property
    def notes(self) -> Sequence[str]:
        return self._ratings.notes

    @property
    def description(self) -> str:
        users, items = self._ratings.shape
        pool, validation, test = map(len, self._whole)
        return (
            f"{pool:,} training, {validation:,} validation and {test:,} test ratings by {users:,} users "
            f"of {items:,} items"
        )

    def train_sizes(self, scenario: str, **settings: Any) -> Sequence[TrainSize]:
        cohorts = self._cohorts(
            self._block,
            settings.get("experiences", 1 if scenario == "single" else 2),
            settings.get("by", "cohort"),
        )
        most = min(len(pool) for pool, _, _ in cohorts)
        return [size for size in self.sizes if size <= most] or ladder(most, 50)

    def _cohorts(self, parts: Parts, count: int, by: str) -> list[Parts]:
        """Cut into cohorts, or periods, with equally many training ratings. No held-out value has a say."""
        if count == 1:
            return [parts]
        ratings, pool = self._ratings, self._whole[0]
        if by == "time":
            if ratings.times is None:
                raise InputError("These ratings have no times. Use --set by=cohort.")
            position = np.asarray(ratings.times)
        else:
            users, values = ratings.users[pool], ratings.values[pool]
            excess, given = (
                np.bincount(users, weights, ratings.shape[0]) for weights in (values - values.mean(), None)
            )
            position = np.argsort(np.argsort(excess / (given + COHORT_SHRINKAGE), kind="stable"))[
                ratings.users
            ]
        cohort = np.searchsorted(np.quantile(position[parts[0]], np.arange(1, count) / count), position)
        return [
            (
                parts[0][cohort[parts[0]] == k],
                parts[1][cohort[parts[1]] == k],
                parts[2][cohort[parts[2]] == k],
            )
            for k in range(count)
        ]

    def single(self, train_size: TrainSize, seed: int) -> list[Experience]:
        """One experience. The train size is the number of visible ratings."""
        return self.drift(train_size, seed, 1)

    def shift(self, train_size: TrainSize, seed: int) -> list[Experience]:
        """The users who rate low, then those who rate high."""
        return self.drift(train_size, seed, 2)

    def drift(
        self, train_size: TrainSize, seed: int, experiences: Experiences = 4, by: By = "cohort"
    ) -> list[Experience]:
        """Cohorts of users who rate ever higher, or periods of time."""
        stream: list[Experience] = []
        for pool, validation, test in self._cohorts(
            self._whole if train_size == "all" else self._block, experiences, by
        ):
            if min(len(pool) - 1, len(validation), len(test)) < 1:
                raise InputError(
                    f"Experience {len(stream) + 1} has only {len(pool)} training, "
                    f"{len(validation)} validation and "
                    f"{len(test)} test ratings. Use more data, a larger --set block, or fewer experiences."
                )
            visible = subset(pool, train_size, seed, "training ratings in a block", ", or raise --set block")
            scored = (self._scored(visible, held_out) for held_out in (validation, test))
            stream.append(Experience(Split(visible, visible[:0], TRAINING_SAMPLES, seed), *scored))
        return stream

    def _scored(self, visible: np.ndarray, held_out: np.ndarray) -> Split:
        return scored_split(visible, held_out, self.parts, self.asked, self.data_seed)

    def all_labelled(self, seed: int, keep_validation: bool) -> Experience:
        pool, validation, test = self._whole
        train = np.concatenate([pool, test] if keep_validation else [pool, validation, test])
        visible = subset(np.sort(train), "all", seed, "ratings")
        scored = self._scored(np.setdiff1d(visible, validation), validation)
        return Experience(Split(visible, visible[:0], TRAINING_SAMPLES, seed), scored, scored)

    @property
    def labelled_text(self) -> str:
        return f"{len(self._ratings.values):,} ratings"

    def preparation(self, trained_on: Sequence[Split], is_network: bool) -> NewPairs:
        """Data without ids of its own goes by its numbers, counted from 0."""
        ratings, seen = self._ratings, np.concatenate([split.visible for split in trained_on])
        kept = seen if is_network else seen[:0]
        return NewPairs(
            user_ids=tuple(map(str, ratings.user_ids or range(ratings.shape[0]))),
            item_ids=tuple(map(str, ratings.item_ids or range(ratings.shape[1]))),
            rated_users=np.unique(ratings.users[seen]).astype(np.int64),
            rated_items=np.unique(ratings.items[seen]).astype(np.int64),
            users=ratings.users[kept].astype(np.int64),
            items=ratings.items[kept].astype(np.int64),
            values=ratings.values[kept],
            levels=tuple(self._levels.tolist()),
            parts=self.parts,
            asked=self.asked,
            seed=self.data_seed,
        )

    def samples(
        self, splits: Sequence[Split], limit: int | None = None
    ) -> list[tuple[np.ndarray, np.ndarray]]:
        pieces = [list(islice(cut(self._ratings, split, self.parts), limit)) for split in splits]
        width = max(len(chosen) for each in pieces for chosen in each)
        return [pad(self._ratings, self._levels, *pair, width) for pair in zip(splits, pieces, strict=True)]

    def table(self, split: Split, limit: int | None = None) -> tuple[np.ndarray, np.ndarray]:
        entries = (split.asked if len(split.asked) else split.visible)[:limit]
        ratings = self._ratings
        return np.column_stack([ratings.users[entries], ratings.items[entries]]), ratings.values[entries]

    def adapt(self, network: nn.Module) -> nn.Module:
        return HideAndPredict(network)

    def unadapt(self, adapted: nn.Module) -> nn.Module:
        return adapted.get_submodule("network")

    def predicted_rows(self, split: Split) -> np.ndarray:
        """A network predicts each held-out rating once a round, in another sub-matrix each time."""
        positions = np.concatenate(list(cut(self._ratings, split, self.parts))) - len(split.visible)
        return positions[positions >= 0]

    @cached_property
    def learning_objective(self) -> Objective:
        return RatingLevels(self._levels)

    def draw(self, figure: Any) -> None:
        ratings, pool = self._ratings, self._block[0]
        matrix, counts = figure.subplots(1, 2, width_ratios=(2, 1))
        places = []
        for ids in (ratings.items[pool], ratings.users[pool]):
            _, inverse, sizes = np.unique(ids, return_inverse=True, return_counts=True)
            places.append(np.argsort(np.argsort(-sizes, kind="stable"))[inverse])
        dots = matrix.scatter(*places, c=ratings.values[pool], cmap="viridis", s=5, marker="s", linewidths=0)
        matrix.set(
            xlabel="items, most rated first",
            ylabel="users, most active first",
            title="Training ratings of the block",
        )
        matrix.invert_yaxis()
        figure.colorbar(dots, label="rating")
        counts.hist(ratings.values[self._whole[0]], bins=4 * len(self._levels))
        counts.set(xlabel="rating", ylabel="count", title="All training ratings")
