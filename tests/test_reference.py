"""The published leaderboards, and the manual's figures, follow from the reference records."""

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from measured import claims, standard
from measured.forgetting import forgetting_cells, gap_at_equal_accuracy
from measured.pages import BLOCKS, PAGES, PLACE, filled
from measured.reference import studies
from scipy import interpolate, stats

from fsbench.records import read_records
from fsbench.report.analysis.rankings import rank_methods
from fsbench.report.tables.write import write_tables
from fsbench.standard.shipped import read_shipped
from fsbench.standard.tracks import find_track
from fsbench.sweep.planning import make_plan
from fsbench.sweep.suites import choose_suite

ROOT = Path(__file__).parents[1]
REFERENCE = ROOT / "results" / "reference"
SUITES = [
    "calibration",
    "entrants",
    "forgetting",
    "open-choices",
    "paper-ablation",
    "paper-continual",
    "paper-points",
    "paper-ratings",
    "paper-signals",
    "ratings-in-turns",
    "shifts",
    "strategies",
]


@pytest.mark.parametrize("suite", SUITES)
def test_the_stored_tables_are_rebuilt_from_the_records(suite, tmp_path):
    write_tables(read_records(REFERENCE / suite), tmp_path)
    for name in ("leaderboard.csv", "comparisons.csv", "efficiency.csv", "published.csv"):
        pd.testing.assert_frame_equal(
            pd.read_csv(REFERENCE / suite / name), pd.read_csv(tmp_path / name), obj=name
        )


@pytest.mark.parametrize("suite", SUITES)
def test_a_suite_file_plans_the_very_runs_that_are_recorded(suite, real_data):
    plan = make_plan(choose_suite(REFERENCE / suite / f"{suite}.toml", {}), real_data)
    done = {record["run_id"] for record in read_records(REFERENCE / suite) if record["status"] == "done"}
    assert {run.id for run in plan.runs} == done


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_page_shows_the_recorded_figures(page):
    text = page.read_text("utf-8")
    assert text == filled(text), "run `make tables`"


def test_every_table_has_a_place():
    places = {name for page in PAGES for name in PLACE.findall(page.read_text("utf-8"))}
    assert places == set(BLOCKS)


def test_a_changed_figure_is_noticed():
    text = (ROOT / "docs" / "reproduction.md").read_text("utf-8")
    changed = re.sub(r"\| [+-]0\.\d{3} \(", "| +0.999 (", text, count=1)
    assert changed != text and filled(changed) == text


def test_a_claim_agrees_with_scipy_on_the_raw_records():
    lines = (REFERENCE / "paper-signals" / "records.jsonl").read_text("utf-8").splitlines()
    scores = {(r["model"], r["train_size"], r["seed"]): r["scores"][0][0] for r in map(json.loads, lines)}
    first, second = (
        [np.mean([scores[model, size, seed] for size in (60, 120)]) for seed in range(3)]
        for model in ("fskan", "dss-scaled")
    )
    duel = claims.Duel("", "paper-signals", "accuracy", "fskan", "dss-scaled", largest=120)
    ours = duel.ours()
    alone = stats.ttest_rel(first, second).confidence_interval()
    assert (ours.single_low, ours.single_high) == pytest.approx(alone)
    assert duel.theirs() == pytest.approx((0.437 - 0.411 + 0.562 - 0.419) / 2)


def test_a_claim_over_a_whole_curve_is_the_reports_own_comparison():
    ours = claims.Duel("", "paper-points", "accuracy", "fskan", "kan").ours()
    pairs = pd.read_csv(REFERENCE / "paper-points" / "comparisons.csv")
    (row,) = pairs.query("train_size == 'curve' and model == 'fskan' and other_model == 'kan'").itertuples()
    assert (ours.low, ours.high) == pytest.approx((row.verdict_ci_low, row.verdict_ci_high))


@pytest.mark.parametrize("suite", ["strategies", "paper-points"])
def test_every_row_far_under_its_leader_is_behind(suite):
    far = []
    for ranking in rank_methods(studies(suite)).values():
        if ranking.measure is ranking.study.measure:
            means = {method: value.mean for method, value in ranking.estimates.items()}
            far += [ranking.verdict(m) for m in means if means[ranking.leader] - means[m] > 0.2]
    assert set(far) == {"behind"}


@pytest.mark.parametrize(
    ("low", "high", "verdict"),
    [
        (0.01, 0.02, "reproduced"),
        (-0.01, 0.04, "undecided"),
        (-0.01, 0.02, "not reproduced"),
        (-0.05, -0.01, "not reproduced"),
    ],
)
def test_verdicts_on_a_published_difference_of_either_sign(low, high, verdict):
    assert claims.verdict(low, high, 0.03) == verdict
    assert claims.verdict(-high, -low, -0.03) == verdict


def test_fskan_learns_the_first_task_as_in_table_1():
    """Far below would be a fault in the model, and far above a leak."""
    matches = pd.read_csv(REFERENCE / "paper-continual" / "published.csv")
    gaps = matches.query("model == 'fskan' and metric == 'acc_a1'").set_index("train_size")["difference"]
    assert set(gaps.index) == {200, 400, 600, 800, 1000} and gaps.between(-0.02, 0.08).all()


def test_the_strong_strategies_end_far_above_naive_in_every_seed():
    final = {
        (run["strategy"], run["seed"]): np.mean(run["scores"][-1])
        for result in read_shipped(find_track("standard-continual"))
        for run in result.done
        if (run["model"], run["scenario"]) == ("fskan", "classes")
    }
    for strategy in ("er-ace", "icarl", "slda"):
        assert min(final[strategy, seed] - final["naive", seed] for seed in range(10)) >= 0.2


def test_on_standard_clouds_rows_that_are_two_points_apart_are_told_apart():
    pairs = standard.closed_division("standard-clouds").ranking.pairs.values()
    assert {pair.outcome for pair in pairs if pair.difference >= 0.02} == {"better"}


def test_the_search_for_the_calibration_plans_its_recorded_runs(real_data):
    folder = REFERENCE / "calibration-search"
    plan = make_plan(choose_suite(folder / "calibration-search.toml", {}), real_data)
    assert {run.id for run in plan.runs} == {record["run_id"] for record in read_records(folder)}


def test_a_gap_at_equal_accuracy_agrees_with_scipy_on_the_raw_records():
    recipe = {"freeze_norm": False, "schedule": "constant"}
    (cell,) = forgetting_cells("shift", "fskan", grid=12, **recipe)
    rivals = [
        record
        for record in read_records(REFERENCE / "forgetting")
        if (record["scenario"], record["model"]) == ("shift", "deepsets-pointwise")
        and recipe.items() <= record["settings"].items()
    ]
    expected = []
    for seed, run in sorted(cell.done.items()):
        (a1, _), (a2, b2) = run["scores"]
        theirs = np.array([record["scores"] for record in rivals if record["seed"] == seed])
        accuracy, forgetting = theirs[:, 1, 1], theirs[:, 0, 0] - theirs[:, 1, 0]
        curve = interpolate.interp1d(accuracy, forgetting)
        expected.append(a1 - a2 - curve(np.clip(b2, accuracy.min(), accuracy.max())))
    assert gap_at_equal_accuracy(cell, "forgetting") == pytest.approx(expected)
