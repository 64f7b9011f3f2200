"""Folders far from the usual still get figures of a sane size."""

from math import inf, nan

import pytest
from report.made_up import analyse, predicted, record, sweep

from fsbench.report.figures import write


def with_losses(records, *losses):
    return [run | {"loss_curve": [list(losses)] * len(run["scores"])} for run in records]


ODD = {
    "no shared seed": [
        record(m, seed=s + i, scores=0.1 * i) for m, s in (("a", 0), ("b", 0), ("c", 5)) for i in (0, 1)
    ],
    "all equal": with_losses([record(m, seed=s, scores=0.0) for m in "ab" for s in (0, 1)], 0, 0, 0, 0, 0),
    "huge errors": with_losses(
        [
            record(m, seed=s, scores=e * (1 + s), metric="rmse")
            for m, e in (("a", 1), ("b", 1e30))
            for s in (0, 1)
        ],
        *(1e9, inf, nan, -1, 2),
    ),
    "only ceilings": sweep({"a": 1, "b": 2}, [200], 2, experiences=3, strategy="joint"),
    "a long stream": with_losses(sweep({"a": 1}, [200], 2, experiences=20, forgets=0.01), 1),
    "one size and all": [record("a", size, scores=0.5) for size in (100, "all")],
    "a size that failed": [record(size=50, error="diverged"), *sweep({"fskan": 1}, (100, 200), 1)],
    "long names": [
        predicted(m * 150, [0, 1, 1], [0, 1, 0], classes=["", "x" * 300], task="t" * 200) for m in "ab"
    ],
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ODD)
def test_an_odd_folder_is_drawn(name, tmp_path, monkeypatch):
    sizes = []
    monkeypatch.setattr(write, "save_figure", lambda figure, _: sizes.append(figure.get_size_inches()))
    write.write_figures(*analyse(ODD[name]), tmp_path)
    assert sizes and all(3 < width < 9 and 0.8 < height < 9 for width, height in sizes)
