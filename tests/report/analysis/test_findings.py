from report.made_up import analyse, record, sweep

from fsbench.report.analysis.efficiency import measure_efficiency
from fsbench.report.analysis.findings import findings
from fsbench.report.analysis.published_matches import find_matches


def found(records):
    studies, rankings = analyse(records)
    return " ".join(
        findings(*studies, rankings, measure_efficiency(studies, rankings, None), find_matches(studies))
    )


def test_a_winner_and_its_multiplier():
    text = found(sweep({"fast": 1, "slow": 1.3}, noise=1e-4))
    assert text.startswith("Averaged over train sizes 100 to 800, fast wins on accuracy")
    assert "ahead of slow (gap 0.026 ± 0.000)" in text
    assert "To match fast, slow needs 1.30 times the data (95% interval 1.30 to 1.30)" in text


def test_crossing_curves_have_a_winner_at_each_end():
    records = sweep({"a": 1, "b": 2}, [100], noise=0) + sweep({"a": 2, "b": 1}, [400], noise=0)
    assert "At train size 100, a wins. At train size 400, b wins." in found(records)


def test_noise_is_not_called_a_win():
    text = found(sweep({"a": 1, "b": 1}))
    assert "no clear winner" in text
    assert "not a confirmed difference" in text
    assert "wins" not in text


def test_one_seed_is_not_called_a_win():
    text = found(sweep({"a": 1, "b": 3}, [200], seeds=1))
    assert "Too few seeds are done to test it against b" in text
    assert "wins" not in text


def test_strategy_and_model_are_weighed():
    records = sweep({"a": 1, "b": 1.3}, [200], experiences=2, noise=0, forgets=0.2)
    text = found(
        records + sweep({"a": 1, "b": 1.3}, [200], experiences=2, noise=0, forgets=0, strategy="replay")
    )
    assert "strategy moves the average accuracy by up to 0.100, and changing the model by up to 0.026" in text


def test_the_paper_and_the_gaps_are_reported():
    text = found([record(scores=0.5, points=64), record("kan", 300, error="diverged", points=64)])
    assert "fskan at train size 200: 0.500 here, 0.527 there" in text
    assert "1 seed (paper: 5)" in text
    assert "Failed runs, left out of the means: kan at 300 (1)" in text
    assert "Not run: fskan at 300; kan at 200" in text
