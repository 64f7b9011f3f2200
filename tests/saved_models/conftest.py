from functools import cache

import pytest
from support.in_use import MAKERS, run_on, train_and_save


@pytest.fixture(scope="session")
def data_of(tmp_path_factory):
    return cache(lambda kind: MAKERS[kind](tmp_path_factory.mktemp("data")))


@pytest.fixture(scope="session")
def saved(data_of, tmp_path_factory):
    """Trains each model once. It gets the kind of data, the model, and settings."""

    @cache
    def train(kind, model, **settings):
        run = run_on(data_of(kind), model, settings=settings)
        return train_and_save(run, tmp_path_factory.mktemp("saved") / "model.safetensors")

    return train
