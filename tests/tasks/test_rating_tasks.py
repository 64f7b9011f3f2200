from dataclasses import replace

import numpy as np
import pytest
import torch
from fsbench.tasks._submatrices import cut, encode, is_hidden
from fsbench.tasks.ratings import Flixster, OwnRatings, SyntheticRatings
from support import one_run, tiny, trained

import fsbench
from fsbench.runs import Job
from fsbench.training.execute import execute


def test_encoding_is_one_hot_or_shared_between_neighbours():
    assert encode(np.array([2, 3.5, 0.5]), np.arange(1.0, 6)).tolist() == [
        [0, 1, 0, 0, 0],
        [0, 0, 0.5, 0.5, 0],
        [1, 0, 0, 0, 0],
    ]


def test_the_block_and_its_test_set_follow_the_data_seed_alone():
    task = SyntheticRatings()
    (small,), (large,), (other,) = task.single(100, 0), task.single(300, 0), task.single(100, 1)
    assert list(small.train.visible) == list(large.train.visible[:100]) != list(other.train.visible)
    assert list(small.test.asked) == list(other.test.asked) == list(large.test.asked)
    assert list(small.test.visible) == list(small.train.visible)
    assert 5000 <= len(task._block[0]) + len(task._block[1]) < 5200
    assert sorted(np.concatenate(task._whole)) == list(range(24_000))
    assert len(task.single("all", 0)[0].test.asked) == 4800


def test_every_test_rating_counts_alike_in_the_sub_matrices():
    task = SyntheticRatings()
    split = task.single(300, 0)[0].test
    pieces = list(cut(task._ratings, split, 2))
    assert len(pieces) == 64 and set(np.bincount(np.concatenate(pieces))) == {16}


@pytest.mark.parametrize(("parts", "size"), [(1, 300), (2, 300), (2, 2000), (3, 40)])
def test_asked_keeps_the_held_out_share_of_the_sub_matrices_down(parts, size):
    task = SyntheticRatings(parts=parts, asked=0.15)
    split = task.single(size, 0)[0].test
    assert list(split.asked) == list(SyntheticRatings().single(size, 0)[0].test.asked)
    pieces = list(cut(task._ratings, split, parts))
    listed = np.concatenate(pieces)
    assert len(set(np.bincount(listed)[size:])) == 1 and listed.max() == size + len(split.asked) - 1
    assert max((piece >= size).sum() for piece in pieces) <= np.ceil(size * 15 / 85)
    if size > 100:  # among fewer, the sub-matrices that ask nothing are many, and are left out
        assert 0.11 < (listed >= size).mean() <= 0.151


def test_asked_lists_one_rating_at_least():
    task = SyntheticRatings(asked=0.01)
    split = task.single(2, 0)[0].test
    assert [(piece >= 2).sum() for piece in cut(task._ratings, split, 2)] == [1] * len(split.asked)


def test_training_hides_its_share_and_scores_only_that():
    seen = []

    class Spy(torch.nn.Module):
        def forward(self, entries):
            seen.append(entries.values)
            return torch.zeros_like(entries.values)

    torch.manual_seed(0)
    task = SyntheticRatings()
    x, y = map(torch.from_numpy, task.samples([task.single(2000, 0)[0].train])[0])
    outputs = task.adapt(Spy())(x)
    blank = torch.cat(seen).sum(1) == 0
    assert blank.float().mean().item() == pytest.approx(0.15, abs=0.01)
    assert blank.sum() == is_hidden(outputs).sum()
    assert task.loss(outputs, y).item() == pytest.approx(np.log(5))
    torch.testing.assert_close(task.predictions(outputs, y)[0], torch.full((blank.sum(),), 3.0))


@pytest.mark.parametrize("scenario", ["single", "shift"])
@pytest.mark.parametrize("model", ["fskan", "ssem-scaled", "biases"])
def test_no_test_rating_reaches_a_model(model, scenario):
    def predictions(change):
        settings = {} if model == "biases" else {"depth": 1, "epochs": 1, "parts": 1}
        run = one_run(task=tiny("Stars"), model=model, scenario=scenario, train_size=100, settings=settings)
        task, seen = run.config.open_task(), []
        values = task._ratings.values.copy()
        values[task._whole[2]] = change(values[task._whole[2]])
        fresh = {"data": None, **run.config.settings["task"]}
        vars(task).clear()
        vars(task).update(
            fresh,
            _ratings=replace(task.load(), values=values),
            score=lambda p, t: seen.append(p) or type(task).score(task, p, t),
        )
        if model == "biases":
            from fsbench.training.estimators import fit_along_stream

            return seen, fit_along_stream(run)["scores"]
        return seen, trained(run)[1]["scores"]

    (first, scores), (second, other_scores) = predictions(lambda v: v), predictions(lambda v: 9 - v)
    assert first and all(map(np.array_equal, first, second))
    assert scores != other_scores


def test_cohorts_share_no_user_and_rate_differently():
    task = SyntheticRatings()
    (low, low_ratings), (high, high_ratings) = (task.table(each.test) for each in task.shift(500, 0))
    assert not set(low[:, 0]) & set(high[:, 0])
    assert high_ratings.mean() > low_ratings.mean() + 0.5
    periods = [task._ratings.times[each.test.asked] for each in task.drift(100, 0, 3, by="time")]
    assert periods[0].max() < periods[1].min() and periods[1].max() < periods[2].min()


def test_a_users_scale_is_kept(tmp_path):
    random = np.random.default_rng(0)
    rows = [f"u{k % 40},i{k // 40},{random.integers(0, 101)}" for k in range(1200)]
    (tmp_path / "r.csv").write_text("\n".join(["user,item,rating", *rows]))
    for model, settings in (("mean", {}), ("ssem-scaled", {"epochs": 1, "depth": 1})):
        run = one_run(
            task="ratings", data=tmp_path / "r.csv", model=model, train_size="all", settings=settings
        )
        assert execute(Job(run))["scores"][0][0] == pytest.approx(29.2, abs=3)  # the deviation of U(0, 100)


@pytest.mark.parametrize(
    ("task", "rmse"), [("ml-100k", 1.154), ("douban", 0.911), ("flixster", 1.058), ("yahoo-music", 1.086)]
)
def test_the_mean_on_the_standard_splits(real_data, task, rmse):
    record = execute(Job(one_run(task=task, data=real_data, model="mean", train_size="all")))
    assert record["scores"] == [[pytest.approx(rmse, abs=1e-3)]]


def test_flixster_has_no_times(real_data):
    with pytest.raises(fsbench.InputError, match="no times"):
        Flixster(data=real_data).drift(100, 0, by="time")


def test_the_task_leaves_out_what_is_unrated_and_says_so(tmp_path):
    path = tmp_path / "r.csv"
    rows = "".join(f"u{user},i{item},{item}\n" for user in range(6) for item in range(4))
    path.write_text(f"user,item,rating\n{rows}")
    assert "--set unrated=0" in OwnRatings(data=path).notes[-1]
    task = OwnRatings(data=path, unrated=0)
    assert task.load().item_ids == ("i1", "i2", "i3") and "Left out 6 rating(s)" in task.notes[-1]


def test_own_ratings_are_asked_in_turns_under_new_run_ids(tmp_path):
    rows = [f"u{k % 20},i{k // 20},{1 + k % 5}" for k in range(400)]
    (tmp_path / "mine.csv").write_text("\n".join(["user,item,rating", *rows]))
    flags = {"task": "ratings", "data": tmp_path / "mine.csv", "model": "mean"}
    usual, released = one_run(**flags), one_run(**flags, settings={"asked": None})
    assert usual.config.settings["task"]["asked"] == 0.15 and usual.id != released.id
    assert released.id == "953bbf254b08f9fa"
