"""Measure real learning curves whose sizes double, on which forecasts.py checks the forecast.

Run `python -m docs.measured.learning_curves DATA OUT`. DATA holds the named data sets, and the folders
`lidar` and `bags` that docs/small-data.md describes. The runs are kept in OUT, so the command can be resumed.
"""

import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from fsbench.report.advice.forecast import learning_curve
from fsbench.report.analysis.curves import curve_cells
from fsbench.report.analysis.studies import find_studies
from fsbench.runs import Job
from fsbench.sweep.planning import make_plan
from fsbench.sweep.store import Store
from fsbench.sweep.suites import choose_suite
from fsbench.training.execute import execute

from .reference import REFERENCE

CURVES = REFERENCE / "learning-curves" / "curves.csv"
RATINGS = {"model": "biases,mf", "train_size": "250,500,1000,2000,4000"}
ESTIMATORS = {"model": "forest,bps-ridge"}
FOLDS = {"settings": {"folds": 5, "trees": 50}}
# By name: where the data lies in DATA, and the flags of `fsbench run`.
SWEEPS: dict[str, tuple[str, dict[str, Any]]] = {
    **{name: ("", {"task": name, **RATINGS}) for name in ("ml-100k", "flixster", "douban", "yahoo-music")},
    "lidar": ("lidar", {"task": "clouds", "train_size": "16,32,64,128", **ESTIMATORS, **FOLDS}),
    "musk1": ("bags/musk1.csv", {"task": "sets", "train_size": "8,16,32,64", **ESTIMATORS, **FOLDS}),
    "elephant": ("bags/elephant.csv", {"task": "sets", "train_size": "18,36,72,144", **ESTIMATORS, **FOLDS}),
}


def measured(name: str, data: Path, out: Path) -> Iterator[dict[str, Any]]:
    """For each model, its largest size and what the sizes below it show."""
    place, flags = SWEEPS[name]
    runs = make_plan(choose_suite(None, {"seeds": 2, **flags}), data / place).runs
    store = Store(out / name)
    store.prepare()
    for run in runs:
        if not store.is_done(run.id):
            store.add(execute(Job(run)))
    (study,) = find_studies(store.records[run.id] for run in runs)
    for method, cells in study.by_method.items():
        *visible, hidden = curve_cells(cells, study.measure)
        curve = learning_curve(visible, study.measure)
        yield {
            "data": name,
            "model": method.model,
            "model_version": hidden.record["versions"]["model"],
            "metric": study.record["metric"],
            "folds": flags.get("settings", {}).get("folds", 1),
            "sizes": " ".join(map(str, curve.sizes)),
            "scores": " ".join(f"{score:.5f}" for score in curve.scores),
            "noise": round(curve.noise, 5),
            "hidden_size": hidden.size,
            "hidden_score": round(hidden.estimate(study.measure).mean, 5),
        }


if __name__ == "__main__":
    data, out = map(Path, sys.argv[1:])
    CURVES.parent.mkdir(exist_ok=True)
    rows = [row for name in SWEEPS for row in measured(name, data, out)]
    pd.DataFrame(rows).to_csv(CURVES, index=False, lineterminator="\n")
