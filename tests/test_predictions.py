"""What a record keeps of its predictions."""

import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import one_run, plan, tiny

from fsbench import InputError, predictions
from fsbench.contract.metric import ACCURACY
from fsbench.records import read_records
from fsbench.runs import Job
from fsbench.sweep.merging import merge_records
from fsbench.training.execute import execute
from fsbench.training.scoring import Predicted, Scorecard


def record_of(*row):
    card = Scorecard()
    card.add_row(ACCURACY, row, row)
    return json.loads(json.dumps({"run_id": "r", **card.results()}))


def once(predicted, truth):
    return Predicted(np.array(predicted), np.array(truth), np.arange(len(truth)))


@given(st.lists(st.integers(0, 70_000), min_size=1) | st.lists(st.floats(-1e6, 1e6, width=32), min_size=1))
def test_packing_loses_nothing(values):
    ((kept,),) = predictions.unpack(record_of(once(values, values[::-1])))
    assert (kept.predicted.tolist(), kept.truth.tolist()) == (values, values[::-1])


def test_the_jackknife_of_a_small_test_set_gives_the_binomial_variance():
    changes = predictions.jackknife(record_of(once([1] * 20, [1] * 15 + [0] * 5), once([1], [1])))
    assert 19 / 20 * np.sum(changes[0, 0] ** 2) == pytest.approx(0.75 * 0.25 / 19)
    assert not changes[0, 1].any()


@pytest.mark.parametrize("model", [tiny("net"), tiny("neighbours")])
def test_every_score_follows_from_the_kept_predictions(model):
    settings = {"experiences": 2, **({"epochs": 2} if model.endswith("net") else {})}
    record = execute(Job(one_run(model=model, scenario="classes", settings=settings)))
    assert predictions.test_sizes(record) == [24, 16] and record["data"]["classes"] == list("01234")
    for split, matrix in (("test", "scores"), ("validation", "validation_scores")):
        rows = predictions.unpack(record, split)
        assert [[np.mean(each.predicted == each.truth) for each in row] for row in rows] == record[matrix]


def test_a_rating_network_and_an_estimator_list_the_same_ratings():
    settings = {"epochs": 1, "depth": 1, "width": 4, "asked": 0.3}
    runs = plan(task=tiny("Stars"), model="ssem-scaled,mean", train_size=100, settings=settings).runs
    network, estimator = (execute(Job(run)) for run in runs)
    ours, theirs = (predictions.unpack(record)[0][0] for record in (network, estimator))
    assert len(ours.truth) == 120 and ours.truth.tolist() == theirs.truth.tolist()
    # The network's score is over single predictions, of which the record keeps each rating's mean.
    assert 0.9 < np.sqrt(np.mean((ours.predicted - ours.truth) ** 2)) / network["scores"][0][0] <= 1


def test_predictions_survive_merging_and_old_records_have_none(tmp_path):
    from released.test_short_runs import FOLDER

    record = execute(Job(one_run(epochs=1)))
    (tmp_path / "records.jsonl").write_text(json.dumps(record) + "\n")
    merge_records([tmp_path, FOLDER], tmp_path / "both")
    new, *old = read_records(tmp_path / "both")
    assert new == record and old == read_records(FOLDER)
    assert (predictions.unpack(old[0]), predictions.jackknife(old[0])) == ([], None)
    assert {(each["metric"], each["higher_is_better"]) for each in old} == {
        ("accuracy", True),
        ("rmse", False),
    }


@pytest.mark.parametrize("damage", ["uint8:AAAA", "object:AAAA", predictions.pack(np.zeros(999))])
def test_damaged_predictions_are_named(damage):
    record = record_of(once([1, 2], [1, 1]))
    record["predictions"]["test"]["truth"] = damage
    with pytest.raises(InputError, match="predictions of run r are damaged"):
        predictions.unpack(record)
