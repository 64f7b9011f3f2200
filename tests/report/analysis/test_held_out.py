"""Verdicts and warnings from the predictions that records keep."""

from math import sqrt

import numpy as np
import pytest
from pytest import approx
from report.made_up import analyse, leaderboard, predicted, record
from scipy import stats

from fsbench.contract.metric import Metric
from fsbench.errors import InputError
from fsbench.predictions import pack
from fsbench.report.analysis.held_out import influences
from fsbench.report.analysis.measures import measure_values
from fsbench.report.analysis.summary import warnings
from fsbench.report.tables.frames import comparisons_table
from fsbench.report.tables.terminal import print_leaderboard

ERROR_PERCENT = Metric("error_percent", lambda guess, truth: 100 * np.mean(guess != truth), False)


def erring(model, wrong, samples, seeds=3, **options):
    """Runs that are wrong on the same samples, whatever the seed."""
    truth = np.arange(samples) % 2
    guesses = np.where(np.isin(np.arange(samples), wrong), 1 - truth, truth)
    return [predicted(model, guesses, truth, seed, **options) for seed in range(seeds)]


def only_pair(records):
    (pair,) = comparisons_table(analyse(records)[1]).itertuples()
    return pair


@pytest.mark.parametrize("metric", ["accuracy", "macro_f1", ERROR_PERCENT])
@pytest.mark.parametrize("seeds", [2, 3, 10, 100])
def test_one_sample_of_24_makes_no_winner(seeds, metric):
    table = leaderboard(
        erring("a", [0], 24, seeds, metric=metric) + erring("b", [0, 1], 24, seeds, metric=metric)
    )
    assert table.verdict.tolist() == ["leader", "tied"]
    tied = table.iloc[1]
    assert (tied.verdict_evidence, tied.verdict_basis) == ("too little", "seeds and test set")
    assert tied.test_samples_needed > 100 and table.seeds_needed.isna().all()


def test_one_sample_makes_no_winner_when_it_is_another_on_each_seed():
    records = erring("a", [], 24, 200) + [erring("b", [s % 24], 24, 1)[0] | {"seed": s} for s in range(200)]
    assert only_pair(records).verdict == "tied"


@pytest.mark.parametrize("discordant", [2, 3, 4, 6, 10])
def test_a_few_discordant_samples_are_judged_as_by_the_exact_test(discordant):
    pair = only_pair(erring("a", [], 24) + erring("b", range(discordant), 24))
    assert (pair.verdict == "better") == (stats.binomtest(0, discordant).pvalue < 0.05)


@pytest.mark.parametrize(("samples", "evidence"), [(24, "too little"), (1000, "level")])
def test_the_same_answers_are_level_only_on_a_large_test_set(samples, evidence):
    assert only_pair(erring("a", [0], samples) + erring("b", [0], samples)).verdict_evidence == evidence


def test_the_same_answers_are_not_level_where_a_rare_class_counts_as_much():
    truth = (np.arange(1000) < 4).astype(int)
    records = [
        predicted(m, truth, truth, seed, metric="balanced_accuracy") for m in "ab" for seed in range(3)
    ]
    assert only_pair(records).verdict_evidence == "too little"


def test_methods_that_ignore_the_seed_get_scipys_paired_test_over_the_samples():
    truth, a, b = np.random.default_rng(0).normal(size=(3, 50))
    runs = [
        predicted(m, x, truth, seed, metric="mae") for m, x in (("a", a / 9), ("b", b)) for seed in range(3)
    ]
    pair, expected = only_pair(runs), stats.ttest_rel(abs(a / 9 - truth), abs(b - truth))
    assert (pair.ci_low, pair.ci_high, pair.p_value) == approx(
        (*expected.confidence_interval(), expected.pvalue), rel=1e-4
    )


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_a_single_test_sample_gives_no_test():
    records = [
        predicted(m, [x], [0.5], seed, metric="mae") for m, x in (("a", 1), ("b", 2)) for seed in range(3)
    ]
    for run in records:
        run["predictions"]["jackknife"] = [pack([0])]  # as a run stores it where no sample is left
    assert only_pair(records).verdict == "untested"


def test_a_curve_counts_its_one_test_set_once():
    records = [
        run
        for n in (100, 200, 400)
        for run in erring("a", [], 50, size=n) + erring("b", range(9), 50, size=n)
    ]
    table = comparisons_table(analyse(records)[1])
    assert table.train_size.tolist() == [100, 200, 400, "curve"]
    assert table.ci_low.tolist() == approx([table.ci_low[0]] * 4)


def test_every_measure_of_a_stream_has_the_jackknife_of_its_formula():
    for experiences in (2, 3):
        rng = np.random.default_rng(experiences)
        truth = rng.normal(size=(experiences, 20))
        guesses = truth + rng.normal(size=(experiences, experiences, 20)) * rng.permutation(
            2.0 ** np.arange(experiences**2)
        ).reshape(experiences, experiences, 1)
        (study,), _ = analyse([predicted("m", guesses, truth, metric="rmse")])
        without = [
            measure_values(
                predicted("m", np.delete(guesses, i, 2), np.delete(truth, i, 1), metric="rmse"), None
            )
            for i in range(20)
        ]
        for measure in study.headline:
            values = np.array([each[measure] for each in without])
            expected = (values - values.mean()) * sqrt(19 / 20)
            assert influences(study.cells[0], measure)[0] == approx(expected, abs=1e-4)


def test_runs_without_predictions_are_judged_on_seeds_only_and_say_so(capsys):
    old = [record("old", seed=seed, scores=0.5 + seed / 100) for seed in range(3)]
    records = erring("a", [], 200) + erring("b", [0], 200) + old
    assert leaderboard(records).verdict_basis.tolist() == [
        "partly seeds only",
        "seeds and test set",
        "seeds only",
    ]
    print_leaderboard(records)
    assert "Judged partly on seeds only" in " ".join(capsys.readouterr().out.split())


def warned(guesses, truth, **options):
    (study,), rankings = analyse([predicted("m", guesses, truth, **options)])
    return " ".join(warnings(study, rankings))


def test_warnings_of_a_small_or_unbalanced_test_set():
    even, skewed = np.arange(200) % 2, (np.arange(200) < 20).astype(int)
    assert warned(even, even) == warned(skewed, skewed, metric="macro_f1") == ""
    assert "only 24 samples" in warned(even[:24], even[:24])
    assert (
        "always answering 'healthy' scores 0.900, and the best method's accuracy of 0.900 is a balanced "
        "accuracy of 0.500" in warned(0 * skewed, skewed, classes=["healthy", "ill"])
    )
    assert "'c1' has only 2 test samples" in warned(skewed[18:], skewed[18:], metric="balanced_accuracy")


def test_a_rare_class_that_is_missed_is_warned_of_though_none_dominates():
    truth = np.repeat([0, 1, 2], [96, 96, 8])
    assert "accuracy of 0.960 is a balanced accuracy of 0.667" in warned(truth % 2, truth)
    assert warned(truth, truth) == ""


def test_the_terminal_warns(capsys):
    print_leaderboard(erring("a", [0], 24) + erring("b", [0, 1], 24))
    text = " ".join(capsys.readouterr().out.split())
    assert "only 24 samples" in text and "test samples to settle the tie with b" in text


@pytest.mark.parametrize("row", ["float32:AAAA", pack(np.full(24, np.nan))])
def test_damaged_predictions_are_named(row):
    records = erring("a", [0], 24) + erring("b", [1], 24)
    records[4]["predictions"]["jackknife"] = [row]
    with pytest.raises(InputError, match=f"run {records[4]['run_id']} are damaged"):
        leaderboard(records)
