import pytest
from pytest import approx
from report.made_up import record

from fsbench.report.analysis.studies import find_studies
from fsbench.report.published.matches import find_matches, published_table


def matches(*args, seeds=5, **options):
    records = [record(*args, seed=seed, **options) for seed in range(seeds)]
    return published_table(find_matches(find_studies(records)))


def test_table_1_has_five_matches_and_no_departure_under_its_own_protocol():
    table = matches(
        scores=[[0.55, 0.2], [0.5, 0.3]], points=1024, epochs=1000, lr=0.01, reg=1e-5, rotation=0.5
    )
    paper = {"acc_a1": 0.531, "acc_a2": 0.497, "acc_b2": 0.343, "forgetting": 0.034, "avg_accuracy": 0.420}
    assert table.set_index("metric").published.to_dict() == paper
    assert table.difference[0] == approx(0.55 - 0.531)
    assert set(table.departures) == {""}
    assert set(table.source) == {"Table 1, Elbaz et al. 2026"}


def test_a_setting_that_the_paper_leaves_at_none():
    run = {"size": 176, "task": "ml-100k", "metric": "rmse"}
    assert "asked" not in matches(**run, asked=None).departures[0]
    assert "asked=0.15 (paper: presumably none)" in matches(**run, asked=0.15).departures[0]


def test_departures_are_named():
    table = matches(
        scores=[[0.5] * 2] * 2, seeds=3, points=64, epochs=200, parameters=99, caveats=["Resampled."]
    )
    assert set(table.departures[0].split("; ")) == {
        "points=64 (paper: presumably 1024)",
        "epochs=200 (paper: 1000)",
        "3 seeds (paper: 5)",
        "99 parameters (paper: 55,584)",
        "Resampled",
    }


@pytest.mark.parametrize(
    ("run", "expected"),
    [
        ({"points": 64}, [0.527]),
        ({"points": 32}, [0.527]),
        ({"size": "all", "points": 1024}, [0.837]),
        ({"size": 600, "points": 256, "depth": 2, "width": 36, "grid": 6}, [0.640]),
        ({"size": 600, "points": 64, "depth": 2, "width": 36, "grid": 6}, [0.640]),
        ({"size": 600, "points": 256}, [0.644]),
        ({"size": 120, "task": "signals", "generated": True}, [0.562]),
        ({"model": "dss", "size": 1200, "task": "signals", "generated": True}, [0.691, 0.616]),
        ({"size": 160, "task": "yahoo-music", "metric": "rmse"}, [1.056]),
        ({"size": 201, "points": 64}, []),
        ({"size": "all", "task": "ml-100k", "metric": "rmse"}, []),
        ({"model": "deepsets-pointwise"}, []),
        ({"task": "shapes", "generated": True}, []),
        ({"task": "modelnet40", "generated": True}, []),
        ({"task": "ratings-synthetic", "size": 176, "metric": "rmse", "generated": True}, []),
        ({"scores": [[0.5] * 2] * 2, "strategy": "replay"}, []),
        ({"scores": [[0.5] * 2] * 2, "scenario": "classes"}, []),
        ({"error": "diverged"}, []),
    ],
)
def test_which_published_values_a_cell_gets(run, expected):
    assert matches(**run).published.tolist() == expected
