"""What the figures show, against values worked out by hand."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from report.made_up import analyse, predicted, record, save, sweep

from fsbench import plots
from fsbench.report.figures.selection import representatives
from fsbench.report.figures.tuning import tuning_figure
from fsbench.report.figures.write import write_figures
from fsbench.report.tables.frames import comparisons_table

STRATEGIES = [
    "agem",
    "cumulative",
    "der",
    "er-ace",
    "ewc",
    "gdumb",
    "icarl",
    "incremental",
    "lwf",
    "mas",
    "naive",
    "replay",
    "si",
    "slda",
]


def texts(artists):
    return [artist.get_text().strip() for artist in artists]


def runs(scores, **options):
    """`scores` are each model's, by seed."""
    return [record(m, 200, seed, s, **options) for m, own in scores.items() for seed, s in enumerate(own)]


def test_differences_are_paired_and_agree_with_the_verdicts(tmp_path):
    luck = np.array([0.3, 0.5, 0.7, 0.4])  # far wider than the gaps, so that the scores' intervals overlap
    noise = np.array([0.002, -0.002, 0.001, -0.001])
    records = runs({"a": luck, "b": luck - 0.001 + noise, "c": luck - 0.04 - noise})
    (axes,) = plots.differences(save(records, tmp_path)).axes
    bars, dots = axes.collections
    assert texts(axes.get_yticklabels()) == ["a", "b", "c"]
    assert texts(axes.texts) == ["leader", "level", "behind"]
    assert dots.get_offsets().data == approx(np.array([[-0.001, 1], [-0.04, 2]]))
    (low_b, high_b), (_, high_c) = np.array(bars.get_segments())[:, :, 0]
    assert -0.02 < low_b < 0 < high_b < 0.02 and high_c < 0
    assert comparisons_table(analyse(records)[1]).verdict.tolist()[:2] == ["tied", "better"]
    assert "level: within ±0.02" in texts(axes.figure.legends[0].texts)


def test_differences_are_to_the_best_real_method_with_ceilings_apart(tmp_path):
    records = []
    for strategy, need in {"naive": 3, "replay": 2, "cumulative": 1}.items():
        records += sweep({"fskan": need}, [200], 3, experiences=2, strategy=strategy, metric="rmse", noise=0)
    (axes,) = plots.differences(save(records, tmp_path)).axes
    assert texts(axes.get_yticklabels()) == ["fskan + cumulative", "fskan + replay", "fskan + naive"]
    assert texts(axes.texts)[:2] == ["ceiling", "best real method"]
    gaps = axes.collections[-1].get_offsets().data
    assert gaps == approx(np.array([[-0.1 * np.log(2), 0], [0.1 * np.log(1.5), 2]]))
    assert "fskan + replay" in axes.get_xlabel() and "lower is better" in axes.get_xlabel()


def test_a_far_off_method_is_a_number_at_the_edge(tmp_path):
    records = sweep({"a": 1, "b": 1.1, "c": 1.2, "d": 1.3, "far": 50}, [800], noise=0.002)
    (axes,) = plots.differences(save(records, tmp_path)).axes
    assert axes.get_xlim()[0] > -0.05
    assert float(texts(axes.texts)[0].replace("\N{MINUS SIGN}", "-")) == approx(-0.1 * np.log(50), abs=0.005)


def test_confusion_rows_are_true_classes_in_per_cent_over_all_seeds(tmp_path):
    truth = [0, 0, 1, 1, 1, 1, 2, 2]
    guesses = [0, 1, 1, 1, 1, 1, 2, 2], [0, 0, 1, 1, 1, 2, 0, 2]
    names = ["bolt", "nut", "washer", "never tested"]
    save([predicted("a", own, truth, seed, names) for seed, own in enumerate(guesses)], tmp_path)
    (axes,) = plots.confusion(tmp_path).axes
    shares = axes.collections[0].get_array()
    assert shares[:3].data == approx(np.array([[75, 25, 0, 0], [0, 87.5, 12.5, 0], [25, 0, 75, 0]]))
    assert shares[3].mask.all()
    assert (axes.get_ylabel(), texts(axes.get_yticklabels())) == ("true class", names)


def test_of_very_many_classes_the_worst_are_drawn(tmp_path):
    truth = np.arange(70)
    save([predicted("a", np.where(truth < 60, truth, 0), truth)], tmp_path)
    figure = plots.confusion(tmp_path)
    shown = texts(figure.axes[0].get_yticklabels())
    assert len(shown) == 50 and {f"c{i}" for i in range(60, 70)} < set(shown)
    assert "50 of 70 classes" in " ".join(figure.texts[-1].get_text().split())


def test_the_loss_is_the_mean_over_seeds_at_its_epoch(tmp_path):
    records = [*runs({"fskan": [0.5, 0.6]}, epochs=10), record("forest")]
    records[0]["loss_curve"], records[1]["loss_curve"] = [[5, 4, 3, 2, 1]], [[7, 4, 3, 2, 2]]
    (axes,) = plots.loss(save(records, tmp_path)).axes
    (line,) = axes.lines
    assert line.get_xydata() == approx(np.array([[2, 6], [4, 4], [6, 3], [8, 2], [10, 1.5]]))
    assert axes.get_xlabel() == "epoch"


def test_runs_that_may_stop_early_claim_no_epochs(tmp_path):
    records = runs({"fskan": [0.5, 0.6]}, epochs=10, patience=2)
    records[0]["loss_curve"], records[1]["loss_curve"] = [[2.0] * 5], [[4.0] * 10]
    (axes,) = plots.loss(save(records, tmp_path)).axes
    assert axes.lines[0].get_xydata()[[0, -1]] == approx(np.array([[10, 3], [100, 3]]))
    assert axes.get_xlabel() == "per cent of the epochs trained"


def test_every_strategy_has_its_own_marker(tmp_path):
    records = [r for s in STRATEGIES for r in sweep({"fskan": 1}, [200], 1, experiences=2, strategy=s)]
    markers = {str(line.get_marker()) for line in plots.tradeoff(save(records, tmp_path)).axes[0].lines}
    assert len(markers) == len(STRATEGIES)


@pytest.mark.parametrize("most", [14, 24, 28, 40])
def test_a_cut_loses_no_strategy_however_weak(most):
    records = [
        run
        for need, strategy in enumerate(STRATEGIES, 1)
        for lr in (1, 2)
        for run in sweep({"a": need * lr, "b": need}, [200], 1, experiences=2, strategy=strategy, lr=lr)
    ]
    (study,), _ = analyse(records)
    lines, (note,) = representatives(study.cells, study.measure, most)
    assert {line[0].method.strategy for line in lines} == set(STRATEGIES)
    assert len(lines) <= most and "drawn" in note


def test_one_wild_seed_does_not_stretch_the_axis(tmp_path):
    records = sweep({"a": 1, "b": 2, "c": 3}, (100, 200), 3, luck=0, metric="rmse")
    records[0]["scores"] = [[1.7]]  # its interval is about 0.4 to 2.2
    figure = plots.curves(save(records, tmp_path))
    low, high = figure.axes[0].get_ylim()
    assert 0.95 < low < 1.03 and 1.3 < high < 1.4
    assert "cut interval" in " ".join(figure.texts[-1].get_text().split())


def test_a_stray_study_gets_files_of_its_own_and_no_figure_that_says_nothing(tmp_path):
    records = [record("a", points=32, data="other"), *sweep({"a": 1, "b": 2}, (100, 200), 1, points=64)]
    pictures, complete = write_figures(*analyse(records), tmp_path)
    names = {picture.name.removeprefix("modelnet40-single-"): picture.study.variant for picture in pictures}
    main, stray = {"points": 64}, {"points": 32}
    assert complete and names == {"accuracy": main, "accuracy-points-32": stray, "points": main, "cost": main}


@pytest.mark.parametrize("higher_is_better", [True, False])
def test_tuning_takes_the_direction_from_its_table(higher_is_better):
    table = pd.DataFrame(
        {
            "lr": ["1", "2", "1", "2"],
            "width": ["8", "8", "16", "16"],
            "validation_score": [0.2, 0.8, 0.5, None],
            "chosen": [not higher_is_better, higher_is_better, False, False],
        }
    ).assign(task="t", scenario="single", model="m", metric="accuracy", higher_is_better=higher_is_better)
    grid, line = tuning_figure([("t m", table, ["lr", "width"]), ("t m", table[:2], ["lr"])]).axes
    low, high = grid.collections[0].to_rgba(np.array([0.2, 0.8]))[:, :3].sum(axis=1)
    assert (high < low) == higher_is_better  # darker is better
    assert texts(grid.texts) == ["0.200", "0.800", "0.500", "failed"]
    assert line.lines[1].get_ydata().tolist() == [0.8 if higher_is_better else 0.2]
