"""Files as released versions stored them. They must open, whole, in every later version."""

from pathlib import Path

import pytest
import torch

import fsbench
from fsbench.sweep.planning import make_plan
from fsbench.sweep.suites import choose_suite

HERE = Path(__file__).parent


def test_records_of_format_1_open_and_their_suite_plans_the_same_runs():
    runs = fsbench.load_results(HERE / "records-1.jsonl").set_index("model")
    assert runs["avg_accuracy"].to_dict() == pytest.approx({"fskan": 0.31333, "harmonics": 0.34167}, abs=1e-5)
    assert {run.id for run in make_plan(choose_suite(HERE / "suite-1.toml", {})).runs} == set(runs["run_id"])


def test_a_model_of_format_1_computes_what_it_did():
    out = fsbench.load_model(HERE / "model-1.safetensors")(torch.linspace(-2, 2, 32).reshape(1, 2, 16))
    assert out[0].tolist() == pytest.approx([-0.030272, -0.00813, -0.017201], abs=1e-5)
