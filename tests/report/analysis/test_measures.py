"""Every part of a report follows the record's metric and its direction."""

import pandas as pd
import pytest
from pytest import approx
from report.made_up import analyse, leaderboard, record, save, sweep

from fsbench import plots
from fsbench.report.tables.frames import runs_table
from fsbench.report.tables.markup import latex, markdown
from fsbench.report.tables.terminal import print_leaderboard
from fsbench.report.write import write_report


@pytest.mark.parametrize("higher_is_better", [True, False])
def test_a_users_metric_names_the_columns_and_decides_the_order(higher_is_better):
    metric = {"metric": "hinge", "higher_is_better": higher_is_better}
    records = sweep({"bad": 2, "good": 1}, [200], experiences=2, noise=0, forgets=0.05, **metric)
    table = leaderboard(records)
    assert table.model.tolist() == ["good", "bad"]
    assert table.avg_hinge_mean.is_monotonic_decreasing == higher_is_better
    assert table.forgetting_mean.tolist() == approx([0.05, 0.05])
    columns = runs_table(records).loc[:, "hinge_a1":"learning_hinge"].columns.tolist()
    assert columns == ["hinge_a1", "hinge_a2", "hinge_b2", "forgetting", "avg_hinge", "learning_hinge"]
    assert rf"Avg.\ hinge $\{'up' if higher_is_better else 'down'}arrow$" in latex(*analyse(records))


def test_two_metrics_never_share_a_table():
    table = leaderboard([record("a", metric="rmse"), record("b", metric="mae", scores=0.4)])
    assert table[["model", "rank", "study"]].values.tolist() == [
        ["b", 1, "metric=mae"],
        ["a", 1, "metric=rmse"],
    ]


def test_one_name_with_opposite_directions_is_two_metrics():
    records = [
        record(model, scores=score, metric="gain", higher_is_better=higher)
        for higher in (True, False)
        for model, score in (("low", 0.1), ("high", 0.9))
    ]
    firsts = leaderboard(records).query("rank == 1")
    assert firsts[["model", "higher_is_better"]].values.tolist() == [["low", False], ["high", True]]


def test_a_metric_cannot_take_the_place_of_a_column():
    own = {"higher_is_better": False, "scores": 0.25}
    table = runs_table([record(metric="error", **own), record(metric="steps", **own)])
    assert table[["metric_error", "steps"]].fillna(-1).values.tolist() == [[0.25, -1], [-1, 0.25]]
    assert table.error.isna().all()


def test_a_metrics_name_stays_text(tmp_path, capsys):
    name = r"=$\x$|[/b]<i>../_"
    records = sweep({"a": 1, "b": 2}, (100, 200), seeds=2, metric=name, higher_is_better=False)
    write_report(records, save(records, tmp_path))
    print_leaderboard(records)
    assert name in capsys.readouterr().out
    assert f"'{name}" in pd.read_csv(tmp_path / "runs.csv")
    assert "<i>" not in (tmp_path / "report.html").read_text("utf-8")
    assert r"=\$\\x\$\|\[/b\]\<i\>../\_" in markdown(*analyse(records))
    assert r"=\$\textbackslash{}x\$\textbar{}" in latex(*analyse(records))
    assert (tmp_path / "figures" / "modelnet40-single-x-b-i-_.png").exists()
    assert plots.curves(tmp_path, name).axes[0].get_ylabel().endswith("(lower is better)")
