"""Sets of different sizes reach every model whole, and no set depends on its neighbours in a batch."""

import copy

import numpy as np
import pytest
import torch
from fsbench.tasks._any_size import apply_to_sets
from hypothesis import given
from hypothesis import strategies as st
from support import one_run, plan
from support.bags import BAGS, Bags
from torch import nn
from torch.utils._python_dispatch import TorchDispatchMode

import fsbench
from fsbench import registry
from fsbench.data.ragged import as_objects

SPEC = fsbench.Spec("sets", (4, 3), 2, any_size=True)
MODELS = registry.models_for(registry.find("task", "sets")[0])
SMALL = {"width": 8, "trees": 5, "frequencies": 32}


def random_sets(sizes, seed=0):
    random = np.random.default_rng(seed)
    return as_objects([random.normal(size=(size, 3)).astype(np.float32) for size in sizes])


def built(entry):
    torch.manual_seed(0)
    return entry.build(SPEC, **{name: value for name, value in SMALL.items() if name in entry.settings})


def test_the_models_that_run_unless_others_are_named():
    names = {run.config.names["model"] for run in plan(task=BAGS, model=None).runs}
    assert names >= {"fskan", "deepsets", "forest", "fskan-ridge", "bps-ridge"} and "kan" not in names


@pytest.mark.parametrize("entry", MODELS, ids=lambda entry: entry.name)
def test_a_set_gets_the_same_output_alone_reordered_and_in_any_batch(entry):
    model, sets = built(entry), random_sets([5, 1, 8, 40, 5, 7, 2])
    turned = as_objects([each[::-1].copy() for each in sets])
    if isinstance(model, nn.Module):
        apply_to_sets(model, sets, SPEC).sum().backward()  # also moves the norms' statistics
        assert all(weight.grad is not None for weight in model.parameters())
        together = apply_to_sets(model.eval(), sets, SPEC).detach().numpy()
        alone = [model(torch.from_numpy(each)[None]).detach().numpy() for each in turned]
    else:
        together = model.fit(random_sets([3, 6] * 10, seed=1), np.arange(20) // 10).predict_proba(sets)
        alone = [model.predict_proba(turned[k : k + 1]) for k in range(len(sets))]
    assert np.ptp(together, axis=0).max() > 1e-4
    np.testing.assert_allclose(together, np.concatenate(alone), atol=1e-3 * np.ptp(together, axis=0).max())


class LargestTensor(TorchDispatchMode):
    values = 0

    def __torch_dispatch__(self, function, types, args=(), kwargs=None):
        result = function(*args, **(kwargs or {}))
        if isinstance(result, torch.Tensor):
            self.values = max(self.values, result.numel())
        return result


@pytest.mark.parametrize("entry", MODELS, ids=lambda entry: entry.name)
def test_one_large_set_pads_no_other(entry):
    def largest(sizes):
        model, sets = built(entry), random_sets(sizes)
        with LargestTensor() as watch:
            if isinstance(model, nn.Module):
                apply_to_sets(model, sets, SPEC).sum().backward()
            else:
                model.fit(sets, np.arange(len(sets)) % 2)
        return watch.values

    assert largest([3000] + [2] * 31) <= 1.1 * largest([3000, 2])


class Dense(nn.Module):
    """A user's network for clouds. It notes the shapes that it gets."""

    def __init__(self, last=None):
        super().__init__()
        self.point, self.last, self.shapes = nn.Linear(3, 2), last or nn.Identity(), []

    def forward(self, batch):  # the input's own name does not ask for rows
        self.shapes.append(tuple(batch.shape))
        return self.last(self.point(batch).sum(1))


@given(st.lists(st.integers(1, 6), min_size=1, max_size=12))
def test_a_network_for_clouds_sees_each_set_at_its_own_size(sizes):
    network, sets = Dense(), random_sets(sizes)
    outputs = apply_to_sets(network, sets, SPEC)
    assert sorted(network.shapes) == sorted((sizes.count(size), size, 3) for size in set(sizes))
    torch.testing.assert_close(outputs, torch.cat([network(torch.from_numpy(x)[None]) for x in sets]))


def test_batch_norm_trains_on_whole_batches_and_is_scored_at_own_sizes():
    network, sets = Dense(nn.BatchNorm1d(2)), random_sets([1, 9, 3])
    apply_to_sets(network, sets, SPEC)
    apply_to_sets(network.eval(), sets, SPEC)
    assert network.shapes == [(3, 4, 3), (1, 1, 3), (1, 3, 3), (1, 9, 3)]


def test_a_network_for_one_size_gets_that_size():
    network, sets = nn.Sequential(nn.Flatten(), nn.Linear(12, 2)), random_sets([2, 8])
    expected = network(torch.from_numpy(np.stack([sets[0][[0, 0, 1, 1]], sets[1][::2]])))
    torch.testing.assert_close(apply_to_sets(network, sets, SPEC), expected)
    with pytest.raises(RuntimeError, match="cannot be multiplied"):
        apply_to_sets(nn.Linear(5, 2), sets, SPEC)


def test_an_estimator_gets_sets_only_if_it_asks_for_them(tmp_path):
    code = "import fsbench\nfrom sklearn.dummy import DummyClassifier\n"
    code += "def flat(spec): return DummyClassifier()\n"
    code += "@fsbench.model(any_size=True)\ndef whole(spec): return DummyClassifier()"
    (tmp_path / "mine.py").write_text(code)
    flat, whole = (one_run(task=BAGS, model=f"{tmp_path}/mine.py:{n}").config for n in ("flat", "whole"))
    train = flat.stream(33, 0)[0].train
    (rows, _), (sets, _) = flat.table(train), whole.table(train)
    assert rows.shape == (33, 5 * 3) and list(map(len, sets)) == list(Bags()._dataset.sizes[train.indices])
    assert all({*row} <= {*each.ravel()} for row, each in zip(rows, sets, strict=True))


def test_handles_stand_for_the_sets_of_their_own_run():
    task, network = Bags(), Dense()
    splits = [task.single(size, 0)[0].test for size in (5, 100)]  # the same sets, scaled differently
    adapted = task.adapt(network)
    handles = torch.from_numpy(np.concatenate([x for x, _ in task.samples(splits)]))
    sets = np.concatenate([task.table(split)[0] for split in splits])
    torch.testing.assert_close(adapted(handles), apply_to_sets(network, sets, task.spec))
    assert copy.deepcopy(adapted).views is adapted.views and task.unadapt(adapted) is network
    with pytest.raises(fsbench.InputError, match="changes the inputs"):
        adapted(0.5 * handles)


@given(st.lists(st.integers(1, 6), min_size=1, max_size=12), st.integers(1, 20))
def test_map_sets_keeps_the_order_and_the_bound(sizes, elements):
    def total(x):
        assert len(x) == 1 or x[..., 0].size <= elements
        return x.sum(1)

    sets = random_sets(sizes)
    np.testing.assert_allclose(fsbench.map_sets(total, sets, elements), [x.sum(0) for x in sets], atol=1e-6)
