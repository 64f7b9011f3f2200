"""Records with a known answer."""

import hashlib
import json
from math import log

import numpy as np

from fsbench.contract.metric import BUILT_IN
from fsbench.predictions import pack
from fsbench.report.analysis.rankings import rank_methods
from fsbench.report.analysis.studies import find_studies
from fsbench.report.tables.frames import leaderboard_table


def record(
    model="fskan",
    size=200,
    seed=0,
    scores=0.5,
    *,
    task="modelnet40",
    scenario=None,
    strategy="naive",
    metric="accuracy",
    higher_is_better=None,
    initial=(),
    error=None,
    data="d0",
    generated=False,
    caveats=(),
    versions=None,
    parameters=55_584,
    **settings,
):
    scores = np.atleast_2d(scores).tolist()
    scenario = scenario or {1: "single", 2: "shift"}.get(len(scores[0]), "drift")
    versions = {"task": "1", "model": "1", "strategy": "1"} | (versions or {})
    deciding = {name: value for name, value in settings.items() if name != "threads"}
    cell = json.dumps([task, scenario, model, strategy, size, deciding, versions, data], sort_keys=True)
    seconds = (1 + len(model)) * (90 if size == "all" else size / 100)
    return {
        "format": 2,
        "run_id": hashlib.sha256(f"{cell}{seed}".encode()).hexdigest()[:16],
        "cell_id": hashlib.sha256(cell.encode()).hexdigest()[:16],
        "task": task,
        "scenario": scenario,
        "model": model,
        "strategy": strategy,
        "train_size": size,
        "seed": seed,
        "settings": settings,
        "task_settings": [
            name for name in ("points", "data_seed", "experiences", "rotation") if name in settings
        ],
        "versions": versions,
        "data": {
            "fingerprint": data,
            "generated": generated,
            "description": "made up",
            "caveats": [*caveats],
            "classes": [],
        },
        "metric": metric,
        "higher_is_better": BUILT_IN[metric].higher_is_better
        if higher_is_better is None
        else higher_is_better,
        "predictions": None,
        "status": "failed" if error else "done",
        "error": error,
        "scores": [] if error else scores,
        "validation_scores": [] if error else scores,
        "initial_scores": [*initial],
        "loss_curve": [],
        "cost": {
            "seconds": seconds + 1,
            "train_seconds": seconds,
            "steps": 10,
            "parameters": parameters,
            "stored_samples": 50 if strategy == "replay" else 0,
            "stored_parameters": 0,
        },
        "environment": {"fsbench": "0.1.0", "python": "3.11.7", "torch": "2.9.1", "device": "cpu"},
        "ended": "2026-01-01T00:00:00+00:00",
    }


def predicted(model, predictions, truth, seed=0, classes=None, size=200, metric="accuracy", **options):
    """A record that keeps its predictions, which are (samples,) or (rows, experiences, samples).

    `truth` is (samples,) or (experiences, samples). `classes` are their names; by default, "c0", "c1", ...
    """
    metric = BUILT_IN.get(metric, metric)
    truth = np.atleast_2d(truth)
    rows = np.reshape(predictions, (-1, *truth.shape))
    samples = truth.shape[1]
    blocks = min(samples, 64)
    kept = [np.arange(samples) % blocks != block for block in range(blocks)]
    scores, jackknife = [], []
    for row in rows:
        scores.append([metric.score(p, t) for p, t in zip(row, truth, strict=True)])
        without = [[metric.score(p[rest], t[rest]) for rest in kept] for p, t in zip(row, truth, strict=True)]
        jackknife.append(pack((np.array(without) - np.array(scores[-1])[:, None]).ravel()))
    run = record(
        model, size, seed, scores, metric=metric.name, higher_is_better=metric.higher_is_better, **options
    )
    held_out = {
        "sizes": [samples] * len(truth),
        "truth": pack(truth.ravel()),
        "predicted": [pack(row.ravel()) for row in rows],
    }
    run["predictions"] = {"test": held_out, "validation": held_out, "blocks": blocks, "jackknife": jackknife}
    if truth.dtype.kind != "f":
        run["data"]["classes"] = classes or [f"c{i}" for i in range(max(truth.max(), 1) + 1)]
    return run


def sweep(
    needs,
    sizes=(100, 200, 400, 800),
    seeds=5,
    *,
    rng=0,
    noise=0.004,
    luck=0.03,
    experiences=1,
    forgets=0.05,
    **options,
):
    """Accuracy rises by 0.1 per unit of log size. Model `m` needs `needs[m]` times the data of one with 1.

    A seed moves all models alike, by about `luck`, as the choice of a training subset does.
    """
    rng = np.random.default_rng(rng)
    records = []
    for seed in range(seeds):
        lucky = rng.normal(0, luck)
        for size in sizes:
            for model, factor in needs.items():
                level = 0.5 + 0.1 * log(size / factor / 100) + lucky
                lag = np.subtract.outer(np.arange(experiences), np.arange(experiences))
                scores = level - forgets * lag.clip(0) - 0.2 * (lag < 0) + rng.normal(0, noise, lag.shape)
                if options.get("metric") in ("rmse", "mae") or options.get("higher_is_better") is False:
                    scores = 1.6 - scores
                if options.get("strategy") == "joint":
                    scores = scores[-1:]
                records.append(record(model, size, seed, scores, **options))
    return records


def save(records, folder):
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "records.jsonl").write_text("".join(json.dumps(record) + "\n" for record in records))
    return folder


def analyse(records):
    """The studies and their rankings."""
    studies = find_studies(records)
    return studies, rank_methods(studies)


def leaderboard(records):
    return leaderboard_table(*analyse(records))
