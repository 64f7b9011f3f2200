"""Rating matrices: real, generated and the user's own."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated, Any, ClassVar, Literal

import numpy as np

from fsbench.data.types import Ratings
from fsbench.settings import GivesWay, LeftOutOfIds

from ._own_data import required_path
from ._rating_pairs import NewPairs
from ._rating_task import Asked, RatingTask
from ._splitting import generator

Marks = float | str | list[float | str]
STARS = (1.0, 2.0, 3.0, 4.0, 5.0)


class _PublishedRatings(RatingTask):
    name: ClassVar[str]
    levels = STARS

    def _as_stars(self, values: np.ndarray) -> np.ndarray:
        return values

    def load(self) -> Ratings:
        from fsbench.data.datasets.rating_sets import load_rating_set

        ratings = load_rating_set(self.name, self.data)
        return replace(ratings, values=self._as_stars(ratings.values))

    def download(self) -> None:
        from fsbench.data.datasets.downloading import fetch

        fetch(self.name, self.data)


class MovieLens(_PublishedRatings):
    """MovieLens-100K (Harper and Konstan, 2015), split u1."""

    name = "ml-100k"
    sizes = (176, 235, 294, 588, 882)


class Flixster(_PublishedRatings):
    """Flixster as cut by Monti et al. (2017); half a star counts as one."""

    name = "flixster"
    sizes = (167, 208, 334, 500, 667, 834)

    def _as_stars(self, values: np.ndarray) -> np.ndarray:
        return values.clip(min=1)


class Douban(_PublishedRatings):
    """Douban as cut by Monti et al. (2017)."""

    name = "douban"
    sizes = (169, 254, 339, 424, 636, 848)


class YahooMusic(_PublishedRatings):
    """YahooMusic as cut by Monti et al. (2017); 1 to 100 in five bins."""

    name = "yahoo-music"
    sizes = (159, 318, 476, 635, 795)

    def _as_stars(self, values: np.ndarray) -> np.ndarray:
        return np.ceil(values / 20)


class SyntheticRatings(RatingTask):
    """Generated: low rank plus user and item offsets, with long-tailed counts."""

    name = "ratings-synthetic"
    generated = True
    fingerprint = "generated"
    levels = STARS
    sizes = (200, 500, 1000, 2000)

    def load(self) -> Ratings:
        random, shape, count, rank = generator("ratings", self.data_seed), (400, 600), 24_000, 3
        popularity = np.outer(*(random.lognormal(0, 1, size) for size in shape))
        pairs = random.choice(popularity.size, count, replace=False, p=popularity.ravel() / popularity.sum())
        users, items = np.unravel_index(pairs, shape)
        tastes, traits = (random.normal(0, 0.5, (size, rank)) for size in shape)
        user_offset, item_offset = (random.normal(0, 0.55, size) for size in shape)
        liking = 3.4 + user_offset[users] + item_offset[items] + (tastes[users] * traits[items]).sum(1)
        values = (liking + random.normal(0, 0.5, count)).round().clip(1, 5)
        joined = random.random(shape[0])[users]  # users arrive over a year, and rate for a month
        return Ratings(users, items, values, shape, 86_400 * (365 * joined + 30 * random.random(count)))


class OwnRatings(RatingTask):
    """Your own ratings: user, item, rating and perhaps a time, as a table or a folder of tables."""

    name = "ratings"

    # Without it a network's score would depend on the size of the test set. Release 0.1.0 had none.
    asked: Annotated[Asked, LeftOutOfIds(None)] = 0.15
    columns: Annotated[list[str] | None, "the user, item, rating and time columns; none: by their names"] = (
        None
    )
    encoding: Annotated[str | None, "of the text; none: detected"] = None
    duplicates: Annotated[Literal["error", "last", "mean"], "what to do with a pair rated twice"] = "error"
    unrated: Annotated[Marks | None, GivesWay(), 'what stands for "not rated", such as 0'] = None

    def preparation(self, trained_on: Sequence[Any], is_network: bool) -> NewPairs:
        pairs = super().preparation(trained_on, is_network)
        return replace(pairs, file_columns=self.columns, encoding=self.encoding)

    def load(self) -> Ratings:
        from fsbench.data.ratings.reading import read_ratings

        return read_ratings(required_path(self), self.columns, self.encoding, self.duplicates, self.unrated)
