import pandas as pd
import pytest
from support import own, tiny

from fsbench import InputError
from fsbench.runs import Job
from fsbench.sweep.options import Options
from fsbench.sweep.planning import make_plan
from fsbench.sweep.state import Sweep
from fsbench.sweep.store import Store
from fsbench.sweep.suites import choose_suite
from fsbench.sweep.tuning.results import write_tuning
from fsbench.sweep.tuning.searches import tuning_suite
from fsbench.training.execute import execute


def planned(out, **flags):
    flags = {"task": tiny("Blobs"), "model": tiny("net"), "seeds": 2, "epochs": 10, **flags}
    suite = tuning_suite(choose_suite(None, flags), Options())
    return Sweep(suite, Options(), make_plan(suite), Store(out))


def tuned(out, task=None, **settings):
    settings = {"lr": [1e-6, 0.05, 1e30], "hidden": [2, 16], **settings}
    sweep = planned(out, task=task or tiny("Blobs"), train_size=100, settings=settings)
    sweep.store.prepare()
    for run in sweep.pending:
        sweep.store.add(execute(Job(run)))
    write_tuning(sweep)
    return sweep, pd.read_csv(out / "tuning.csv")


def test_test_labels_cannot_change_the_choice(tmp_path):
    (honest, table), (spoilt, other) = tuned(tmp_path / "a"), tuned(tmp_path / "b", wrong_test_labels=True)
    assert [record["scores"] for record in honest.records] != [record["scores"] for record in spoilt.records]
    pd.testing.assert_frame_equal(table, other[table.columns])
    assert table[table["chosen"]][["lr", "hidden"]].to_numpy().tolist() == [[0.05, 16]]
    assert table["validation_score"].isna().sum() == 2  # those that diverged
    assert (tmp_path / "a" / "figures" / "tuning.png").stat().st_size > 5000

    winners = make_plan(choose_suite(tmp_path / "a" / "tuned.toml", {})).runs
    assert len(winners) == 2 and all(honest.store.is_done(run.id) for run in winners)
    assert winners[0].config.settings["model"] == {"hidden": 16}


def test_the_default_is_the_papers_grid_for_each_model(tmp_path):
    runs = planned(tmp_path, model="fskan,deepsets,forest", seeds=1).plan.runs
    assert pd.Series([run.config.names["model"] for run in runs]).value_counts().to_dict() == {
        "fskan": 18,
        "deepsets": 18,
        "forest": 1,
    }


def test_unequal_budgets_are_refused(tmp_path):
    with pytest.raises(InputError, match="fskan has 2, deepsets has 1"):
        planned(tmp_path, model="fskan,deepsets", settings={"grid": [3, 5]})


def test_the_lowest_cost_wins(tmp_path):
    _, table = tuned(tmp_path, task=own("Mistakes"))
    (winner,) = table[table["chosen"]].itertuples()
    assert (winner.lr, winner.metric) == (0.05, "mistakes")
    assert winner.validation_score == table["validation_score"].min() < table["validation_score"].max()


def test_with_folds_the_nested_score_comes_from_each_folds_own_winner(tmp_path):
    flags = {"task": tiny("Patients"), "model": tiny("neighbours"), "seeds": 1, "train_size": 40}
    suite = tuning_suite(choose_suite(None, {**flags, "settings": {"folds": 4, "k": [1, 5, 35]}}), Options())
    sweep = Sweep(suite, Options(), make_plan(suite), Store(tmp_path))
    sweep.store.prepare()
    for run in sweep.pending:
        sweep.store.add(execute(Job(run)))
    said = write_tuning(sweep)
    folds = [[record for record in sweep.records if record["fold"] == fold] for fold in (1, 2, 3, 4)]
    winners = [max(fold, key=lambda record: record["validation_scores"]) for fold in folds]
    right = sum(run["scores"][0][0] * run["predictions"]["test"]["sizes"][0] for run in winners)
    assert len({run["settings"]["k"] for run in winners}) > 1
    assert f"nested test score {right / 90:.3f}" in said
    assert pd.read_csv(tmp_path / "tuning.csv")["runs"].tolist() == [4, 4, 4]
    assert len(make_plan(choose_suite(tmp_path / "tuned.toml", {})).runs) == 4
