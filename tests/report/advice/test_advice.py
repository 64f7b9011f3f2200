import re

import numpy as np
import pytest
from report.made_up import analyse, predicted, record, sweep

from fsbench import InputError
from fsbench.report.advice.choice import best_entrant
from fsbench.report.advice.sentences import advise
from fsbench.report.analysis.studies import find_studies
from fsbench.report.html.page import render_page
from fsbench.report.tables.terminal import print_leaderboard


def own(model, size, score, **options):
    options = {"task": "clouds", **options}
    return [
        record(model, size, seed, np.add(score, 0.001 * seed * len(model)), **options) for seed in range(3)
    ]


def advice(records):
    return [" ".join(paragraphs) for paragraphs in advise(find_studies(records)).values()]


def test_the_largest_size_decides_and_not_the_whole_curve():
    records = own("early", 10, 0.7) + own("late", 10, 0.2) + own("early", 100, 0.75) + own("late", 100, 0.85)
    assert best_entrant(records).record["model"] == "late"
    assert advice(records)[0].startswith("Take late, which has the best accuracy at train size 100 (0.854).")
    assert "Over all sizes early leads" in advice(records)[0]
    assert best_entrant(records + own("early", 400, 0.9)).record["model"] == "late"  # alone at that size
    (text,) = advice(records + own("costly", 10, 0.8))
    assert text.startswith("Take late") and "At train size 10 costly leads, so run it at 100 too." in text


def test_the_lowest_error_wins_and_a_ceiling_does_not():
    errors = own("a", 10, 0.9, metric="rmse") + own("b", 10, 1.2, metric="rmse")
    assert best_entrant(errors).record["model"] == "a"
    stream = own("a", 10, [[0.9, 0.9]], strategy="joint") + own("b", 10, [[0.5, 0.1], [0.4, 0.5]])
    assert best_entrant(stream).record["model"] == "b"
    assert (
        best_entrant(stream + own("c", 10, 0.1)).record["model"] == "c"
    )  # a model in use has one experience


def test_of_several_studies_only_the_one_that_fit_takes_says_so():
    records = own("a", 10, 0.6, points=64) + own("b", 10, 0.8, points=256)
    assert best_entrant(records).record["settings"] == {"points": 256}
    assert ["fsbench fit" in text for text in advice(records)] == [False, True]


@pytest.mark.parametrize(
    ("records", "message"),
    [
        ([record(error="no")], "No run is done"),
        (own("a", 10, 0.5) + own("a", 10, 0.5, task="sets"), "the tasks clouds and sets"),
        (own("a", 10, 0.5) + own("a", 10, 0.5, metric="macro_f1"), "the metrics accuracy and macro_f1"),
    ],
)
def test_a_folder_without_one_best_is_refused(records, message):
    with pytest.raises(InputError, match=message):
        best_entrant(records)
    assert "fsbench fit" not in " ".join(advice(records))


def test_published_and_generated_data_get_none():
    assert advice(own("a", 10, 0.5, task="modelnet40") + own("a", 10, 0.5, generated=True)) == []


def test_a_close_rival_that_is_much_faster_is_named():
    records = own("a-model-that-is-slow", 100, 0.78) + own("b", 100, 0.79)
    assert "tell it from b. If time matters, b trains in 2.0 s instead of 21.0 s." in advice(records)[0]


def test_confusions_are_shares_of_the_true_class_and_names_stay_text(capsys):
    truth = np.repeat([0, 1, 2], [10, 20, 10])
    answers = truth.copy()
    answers[:4], answers[10:15] = 2, 0
    classes = ["<b>cup", "[red]mug", "jar"]
    records = [predicted("a", answers, truth, seed, classes, task="clouds") for seed in (0, 1)]
    assert "It takes 25% of '[red]mug' for '<b>cup' and 40% of '<b>cup' for 'jar'." in advice(records)[0]
    page = render_page(*analyse(records), [], [], ([], True))
    assert "25% of &#39;[red]mug&#39; for &#39;&lt;b&gt;cup" in page
    print_leaderboard(records)
    assert "It takes 25% of '[red]mug'" in capsys.readouterr().out
    lazy = [predicted("a", np.ones(40, int), truth, 0, classes, task="clouds")]
    assert "learned little: always answering '[red]mug' scores 0.500" in advice(lazy)[0]


def test_the_forecast_is_marked_and_holds_the_made_up_law():
    (text,) = advice(sweep({"a": 1, "b": 4}, task="clouds", luck=0))
    low, high = map(float, re.search(r"to between ([\d.]+) and ([\d.]+)\. ", text).groups())
    assert "Forecast, not a measurement: twice the labels (train size 1600 instead of 800)" in text
    assert low < 0.5 + 0.1 * np.log(16) < high and text.endswith("more labels should help.")
    (flat,) = advice([run for size in (10, 20, 40) for run in own("a", size, 0.9)])
    assert flat.endswith("would change little.")


@pytest.mark.parametrize(
    ("sizes", "seeds", "remedy"),
    [
        ([50, 100], 3, "with --train-size 25,50,100."),
        ([80, 90, 100], 3, "with --train-size 25,50,100."),
        (["all"], 3, "without --train-size, which picks the sizes."),
        ([25, 50, 100], 1, "with --seeds 3."),
    ],
)
def test_it_says_what_a_forecast_would_need(sizes, seeds, remedy):
    assert advice([run for size in sizes for run in own("a", size, 0.5)[:seeds]])[0].endswith(remedy)
