"""What is too large is refused at once, by name."""

import re

import pytest
from support import plan

from fsbench import InputError, registry
from fsbench.settings import Training, declared
from fsbench.sweep.planning import checks

MANY = list(range(1, 201))
# A large value of these costs nothing: it is a seed, or the data's own size caps it.
COST_NOTHING = {"data_seed", "patience", "block", "stride"}


def test_a_sweep_is_counted_before_it_is_listed(monkeypatch):
    monkeypatch.setattr(checks, "load_task", None)
    settings = {"lr": MANY, "reg": MANY, "weight_decay": MANY, "hidden": MANY}
    with pytest.raises(
        InputError, match=r"1,600,000,000 runs, but the limit is 1,000,000: .*200 values of lr"
    ):
        plan(settings=settings)


def test_the_tasks_own_train_sizes_count_too():
    with pytest.raises(InputError, match="4 train sizes x 10 seeds"):
        plan(train_size=None, seeds=10, settings={"lr": MANY, "reg": MANY})


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ({"task": "signals", "settings": {"copies": 10**8}}, "copies=100000000: the limit is 10,000"),
        ({"task": "signals", "settings": {"copies": 10**4, "length": 10**5}}, "the limit is 4,294,967,296"),
        ({"task": "signals", "settings": {"widths": [[10**6] * 3]}}, "the limit is 16,384"),
        (
            {"scenario": "drift", "settings": {"experiences": 10**6}},
            "experiences=1000000: the limit is 1,000",
        ),
        ({"settings": {"width": 16_000, "grid": 40}}, "With width=16000 grid=40, fskan has"),
        ({"settings": {"width": 4000, "depth": 200}}, "parameters, but the limit is 1,000,000,000"),
    ],
)
def test_a_size_beyond_its_limit_is_refused(flags, message):
    with pytest.raises(InputError, match=re.escape(message)):
        plan(model="fskan", **flags)


def built_in_settings():
    yield from declared(Training).values()
    for role in ("task", "model", "strategy"):
        for entry in registry.built_in(role):
            yield from entry.settings.values()
            for scenario in entry.scenarios:
                yield from entry.scenario_settings(scenario).values()


def takes(setting, value):
    try:
        return isinstance(setting.check(value), int | tuple)
    except InputError:
        return False


def test_every_count_has_a_limit():
    unlimited = {s.name for s in built_in_settings() if takes(s, 10**12) or takes(s, [10**12])}
    assert unlimited - COST_NOTHING - {"unrated"} == set()
