from itertools import combinations

import matplotlib
import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_hex
from matplotlib.text import Text
from pytest import approx
from report.made_up import predicted, record, save, sweep
from scipy import stats

from fsbench import plots
from fsbench._utils.figure_style import model_colours
from fsbench.errors import InputError

NAMES = {"fskan": 1, "$\\x$": 1.5, "_some/long/path/to/a/file/of/models.py:network": 2}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    records = []
    for points in (64, 128):
        options = {"points": points, "data": f"d{points}"}
        records += sweep(NAMES, (200, 800, 1000), 3, rng=points, **options)
    for strategy in ("naive", "replay", "joint", "ewc", "si", "der", "cumulative"):
        records += sweep(
            {"fskan": 1, "deepsets-pointwise": 2}, [200], 2, experiences=3, task="shapes", strategy=strategy
        )
    for run in records:
        run["loss_curve"] = [[3 / (1 + step) ** 2 for step in range(6)] for _ in run["scores"]]
    for model in NAMES:
        run = record(model, scores=[[0.6, 0.1], [0.4, 0.5]], task="signals", single_pass=True)
        records.append(run | {"anytime": {"positions": [0.5, 1, 1.5, 2], "scores": [0.4, 0.6, 0.4, 0.45]}})
    truth = np.arange(80) % 40
    for task, classes in (("many", 40), ("few", 3)):
        names = [f"$class {i}$ of a rather long name" for i in range(classes)]
        for model in NAMES:
            records.append(predicted(model, truth // 2 % classes, truth % classes, classes=names, task=task))
    records += [
        record(scores=w / 100 + g / 10, task="clouds", width=w, grid=g) for w in (8, 16) for g in (3, 5)
    ]
    return save(records, tmp_path_factory.mktemp("plots"))


def drawn_texts(figure, monkeypatch):
    texts, draw = [], Text.draw
    monkeypatch.setattr(Text, "draw", lambda text, renderer: (texts.append(text), draw(text, renderer)))
    FigureCanvasAgg(figure).draw()
    return [text for text in dict.fromkeys(texts) if text.get_visible() and text.get_text()]


@pytest.mark.parametrize("name", plots.__all__)
def test_axes_are_labelled_and_no_text_overlaps_or_leaves_the_figure(folder, name, monkeypatch):
    figure = getattr(plots, name)(folder)
    texts = drawn_texts(figure, monkeypatch)
    boxes = [(text.get_text(), text.get_window_extent()) for text in texts]
    # The boxes of slanted labels overlap although their letters do not.
    upright = [box for box, text in zip(boxes, texts, strict=True) if text.get_rotation() % 90 == 0]
    assert all(axes.get_xlabel() and axes.get_ylabel() for axes in figure.axes)
    assert [(a, b) for (a, one), (b, other) in combinations(upright, 2) if one.overlaps(other)] == []
    assert [text for text, box in boxes if figure.bbox.padded(1).count_contains(box.corners()) < 4] == []


def test_a_curve_shows_the_means_in_their_interval(tmp_path):
    scores = {100: [0.40, 0.42, 0.47], 400: [0.60, 0.61, 0.65]}
    save([record("deepsets", n, i, s) for n, row in scores.items() for i, s in enumerate(row)], tmp_path)
    (axes,) = plots.curves(tmp_path).axes
    assert axes.lines[0].get_xydata() == approx(np.array([[100, 0.43], [400, 0.62]]))
    assert to_hex(axes.lines[0].get_color()).upper() == model_colours(["deepsets", "other"])["deepsets"]
    bars = [stats.t.interval(0.95, 2, np.mean(row), stats.sem(row)) for row in scores.values()]
    assert np.array(axes.collections[0].get_segments())[:, :, 1] == approx(np.array(bars))


def test_heat_maps_hold_each_score_in_its_place(folder):
    (axes,) = plots.ablation(folder).axes
    assert (axes.get_ylabel(), axes.get_xlabel()) == ("grid", "width")
    assert [text.get_text() for text in axes.texts] == ["0.380", "0.460", "0.580", "0.660"]
    (axes,) = plots.points(folder, model="fskan").axes
    assert [label.get_text() for label in axes.get_yticklabels()] == ["64", "128"]
    assert len(axes.texts) == 6


def test_a_model_keeps_its_colour_in_a_selection(folder):
    def colours(**where):
        legend = plots.curves(folder, task="modelnet40", points=64, **where).legends[0]
        return {
            text.get_text(): line.get_color()
            for text, line in zip(legend.texts, legend.get_lines(), strict=True)
        }

    everyone = colours()
    assert len(set(everyone.values())) == len(NAMES)
    assert colours(model=list(NAMES)[1:]).items() < everyone.items()


def test_drawing_leaves_matplotlibs_settings_alone(folder):
    own = {"font.size": 17, "axes.grid": False}
    with matplotlib.rc_context(own):
        plots.cost(folder, task="shapes")
        assert {name: matplotlib.rcParams[name] for name in own} == own


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        (lambda folder: plots.curves(folder, "acuracy"), "Did you mean 'accuracy'"),
        (lambda folder: plots.curves(folder, modle="fskan"), "Did you mean 'model'"),
        (lambda folder: plots.curves(folder, model="fskn"), "Did you mean 'fskan'"),
        (lambda folder: plots.stream(folder, task="clouds"), "other than `single`"),
        (lambda folder: plots.confusion(folder, task="clouds"), "kept predictions"),
        (lambda folder: plots.differences(folder, "acc_a1"), "Choices: accuracy, avg_accuracy, forgetting"),
        (lambda folder: plots.curves(folder / "nowhere"), "has no records.jsonl"),
    ],
)
def test_bad_requests_name_the_remedy(folder, draw, message):
    with pytest.raises(InputError, match=message):
        draw(folder)


def test_rows_follow_the_values_of_a_setting(tmp_path):
    records = [record(size=600, scores=[[0.6]], points=256, depth=2, grid=3, width=w) for w in (128, 36, 64)]
    save(records, tmp_path)
    labels = plots.published(tmp_path).axes[0].get_yticklabels()
    assert [label.get_text() for label in labels] == [f"fskan width={w}, 600" for w in (36, 64, 128)]


def test_a_selection_says_what_it_lacks_and_draws_the_rest(folder):
    # Another task has deepsets-pointwise, but this one has not.
    with pytest.warns(UserWarning, match="No selected run has model 'deepsets-pointwise'") as caught:
        figure = plots.curves(folder, model=["fskan", "deepsets-pointwise"], task="modelnet40", points=64)
    assert [warning.filename for warning in caught] == [__file__]
    assert [text.get_text().strip() for text in figure.legends[0].texts] == ["fskan"]


@pytest.mark.filterwarnings("error")
def test_a_list_may_be_the_value_of_a_setting(tmp_path):
    save([record(scores=0.25, widths=[8, 16]), record(scores=0.75, widths=[4, 4])], tmp_path)
    assert [text.get_text() for text in plots.curves(tmp_path, widths=[8, 16]).axes[0].texts] == ["0.250"]
