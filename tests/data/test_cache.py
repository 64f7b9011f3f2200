import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from fsbench.data.cache import cached
from fsbench.data.types import Samples
from fsbench.errors import InputError

SAMPLES = Samples(np.arange(6000, dtype=np.float32).reshape(2, -1, 3), np.arange(2), ("a", "é"), notes=("n",))


@pytest.fixture
def builds(empty_cache):
    return []


def load(builds, stamp="1"):
    def build():
        builds.append(stamp)
        time.sleep(0.02)
        return SAMPLES

    data = cached(Samples, "key", stamp, build)
    assert (data.fingerprint, data.classes, data.notes) == (SAMPLES.fingerprint, ("a", "é"), ("n",))


def test_one_of_many_readers_builds_and_a_new_stamp_replaces_the_entry(builds, empty_cache):
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(load, [builds] * 4))
    load(builds, "2")
    assert builds == ["1", "2"]
    assert len(list(empty_cache.rglob("*.npz"))) == 1


@pytest.mark.parametrize("damage", [lambda b: b"", lambda b: b[:9000], lambda b: b[:9000] + b"?" + b[9001:]])
def test_a_damaged_entry_is_rebuilt(builds, empty_cache, damage):
    load(builds)
    [entry] = empty_cache.rglob("*.npz")
    entry.write_bytes(damage(entry.read_bytes()))
    load(builds)
    load(builds)
    assert len(builds) == 2


def test_an_unusable_cache_folder_names_the_remedy(write, monkeypatch):
    monkeypatch.setenv("FSBENCH_CACHE", str(write("a file", "")))
    with pytest.raises(InputError, match="FSBENCH_CACHE"):
        load([])
