"""Short runs that release 0.1.0 stored keep their ids, their columns and, trained again, their scores."""

import json
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from fsbench.records import read_records
from fsbench.report.write import write_report
from fsbench.runs import Job
from fsbench.sweep.planning import make_plan
from fsbench.sweep.suites import choose_suite
from fsbench.training.execute import execute

FOLDER = Path(__file__).with_name("short-runs")
STORED = {record["run_id"]: record for record in read_records(FOLDER)}
# Rounding differs between processors. It moves a loss in its fourth digit, and can tip a close sample or two.
# A rating network has weights whose true gradient is 0, and Adam turns their rounding noise into full steps:
# equally exact orders of summation gave RMSEs up to 0.0024 apart.
LOSS_TOLERANCE, SCORE_TOLERANCE = 2e-3, {"accuracy": 0.015, "rmse": 5e-3}


@cache
def planned():
    return {run.id: run for run in make_plan(choose_suite(FOLDER / "suite.toml", {})).runs}


def name(run_id):
    return "-".join(STORED[run_id][key] for key in ("task", "scenario", "model", "strategy"))


def test_the_suite_plans_the_stored_ids():
    assert planned().keys() == STORED.keys()


@pytest.mark.parametrize("run_id", sorted(STORED, key=name), ids=name)
def test_a_run_trained_again_gives_its_stored_result(run_id):
    stored, again = STORED[run_id], execute(Job(planned()[run_id]))
    assert again["error"] is None
    assert stored["settings"].items() <= again["settings"].items()
    np.testing.assert_allclose(again["loss_curve"], stored["loss_curve"], rtol=LOSS_TOLERANCE)
    for matrix in ("scores", "validation_scores"):
        np.testing.assert_allclose(again[matrix], stored[matrix], atol=SCORE_TOLERANCE[stored["metric"]])
    for cost in ("steps", "parameters", "stored_samples", "stored_parameters"):
        assert again["cost"][cost] == stored["cost"][cost]


def test_every_table_keeps_its_columns_in_their_order(tmp_path, monkeypatch):
    monkeypatch.setattr("fsbench.report.write.write_figures", lambda *_: ([], True))  # the slow part
    write_report(list(STORED.values()), tmp_path)
    for table, released in json.loads((FOLDER / "columns.json").read_text()).items():
        assert [column for column in pd.read_csv(tmp_path / table) if column in released] == released, table
