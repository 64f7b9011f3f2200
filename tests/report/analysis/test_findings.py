import re

from report.made_up import analyse, record, sweep

from fsbench.report.analysis.efficiency import measure_efficiency
from fsbench.report.analysis.findings import summarize
from fsbench.report.published.matches import find_matches


def summarized(records):
    studies, rankings = analyse(records)
    return summarize(*studies, rankings, measure_efficiency(studies, rankings, None), find_matches(studies))


def found(records):
    return " ".join(sentence for part in summarized(records) for sentence in part)


def test_a_winner_and_its_multiplier():
    summary, details, warnings = summarized(sweep({"fast": 1, "slow": 1.3}, noise=1e-4))
    assert summary[0].startswith("Over train sizes 100 to 800, fast wins on accuracy")
    assert summary[1:] == ["Judged on seeds only, it is ahead of slow."]
    assert details == ["To match fast, slow needs 1.30 times the data (95% interval 1.30 to 1.30)."]
    assert warnings == []


def test_crossing_curves_have_a_winner_at_each_end():
    records = sweep({"a": 1, "b": 2}, [100]) + sweep({"a": 2, "b": 1}, [400])
    assert "a wins at train size 100; b wins at train size 400." in summarized(records).summary[2]


def test_a_level_result_is_told_from_too_little_evidence():
    level, open_tie = (found(sweep({"a": 1, "b": 1}, noise=noise)) for noise in (0.004, 0.05))
    assert "is level (within 0.02) with" in level and "settle" not in level
    assert "cannot be told from" in open_tie and re.search(r"take about \d+ seeds to settle", open_tie)
    for text in (level, open_tie):
        assert "no clear winner" in text and "not a confirmed difference" in text and "a wins on" not in text


def test_one_seed_is_not_called_a_win():
    text = found(sweep({"a": 1, "b": 3}, [200], seeds=1))
    assert "for a test against b" in text
    assert "wins" not in text


def test_the_best_real_method_is_named_in_three_sentences():
    records = []
    for strategy, lost in {"cumulative": 0, "replay": 0.2, "naive": 0.5}.items():
        records += sweep({"a": 1, "b": 1.1}, [200], experiences=2, forgets=lost, strategy=strategy)
    summary, details, _ = summarized(records)
    assert summary[0].startswith("At train size 200, the best real method is a + replay (average accuracy")
    assert summary[2:] == ["It falls 0.100 short of the ceiling a + cumulative."]
    assert "+ replay (forgetting " in details[0]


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
