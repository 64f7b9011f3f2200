import json
import signal

import pytest
from support import lines, plan

from fsbench.errors import InputError, SweepStopped
from fsbench.records import read_records
from fsbench.sweep.store import Store


@pytest.fixture
def runs():
    return plan(seeds=3).runs


def opened(folder):
    store = Store(folder)
    store.prepare()
    return store


@pytest.mark.parametrize(("cut", "kept"), [(1, 2), (40, 1)])
def test_a_torn_last_line_costs_only_its_own_run(tmp_path, runs, cut, kept):
    store = opened(tmp_path)
    for run in runs[:2]:
        store.add(run.record())
    store.path.write_bytes(store.path.read_bytes()[:-cut])
    store = opened(tmp_path)
    assert len(store.records) == kept
    for run in runs:
        store.add(run.record())
    assert [json.loads(line)["seed"] for line in lines(tmp_path)] == [0, 1, 2]


def test_two_stores_share_claims_and_never_duplicate(tmp_path, runs):
    first, second = opened(tmp_path), opened(tmp_path)
    assert first.claim(runs[0].id) and not second.claim(runs[0].id)
    first.add(runs[0].record())
    first.release(runs[0].id)
    assert second.claim(runs[0].id) and second.is_done(runs[0].id)
    second.add(runs[0].record())
    assert len(lines(tmp_path)) == 1


def test_a_later_try_replaces_a_failure(tmp_path, runs):
    store = opened(tmp_path)
    store.add(runs[0].record("bad luck"))
    assert not store.is_done(runs[0].id)
    store.add(runs[0].record())
    assert [record["status"] for record in read_records(tmp_path)] == ["done"]


def test_a_record_that_does_not_fit_on_the_disk_is_kept_for_next_time(tmp_path, runs):
    resource = pytest.importorskip("resource")
    store = opened(tmp_path)
    store.add(runs[0].record())
    limits, handler = resource.getrlimit(resource.RLIMIT_FSIZE), signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (store.path.stat().st_size + 100, limits[1]))
    try:
        with pytest.raises(SweepStopped, match="cannot be written"):
            store.add(runs[1].record())
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, handler)
    assert opened(tmp_path).is_done(runs[1].id)
    assert [json.loads(line)["seed"] for line in lines(tmp_path)] == [0, 1]


def test_a_newer_format_is_refused(tmp_path):
    (tmp_path / "records.jsonl").write_text('{"format": 99}\n')
    with pytest.raises(InputError, match="Upgrade fsbench"):
        Store(tmp_path)
