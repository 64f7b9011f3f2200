"""Choose each search's winner on validation scores, and write what was found. No test score has a say."""

import os
from contextlib import suppress
from pathlib import Path
from statistics import fmean
from typing import Any

import pandas as pd
import tomli_w

from fsbench._utils.csv_files import write_csv
from fsbench._utils.files import write_atomically
from fsbench._utils.grouping import group_by
from fsbench.contract.entry import Reference
from fsbench.report.analysis.folds import pool
from fsbench.report.figures.tuning import draw_tuning
from fsbench.runs import Run, RunConfig
from fsbench.settings import settings_text, show
from fsbench.sweep.grids import as_given
from fsbench.sweep.state import Sweep
from fsbench.sweep.suites import FORMAT
from fsbench.sweep.tuning.searches import Search, searches, tunable

_SCORE_COLUMNS = ["metric", "runs", "validation_score", "chosen", "higher_is_better"]
_NESTED = (
    "One fold's validation samples are another's test samples, so a winner's own test score will be a little "
    "too good. Quote the nested score, for which each fold chose by its own validation samples alone."
)


def write_tuning(sweep: Sweep) -> str:
    """Write tuning.csv, its figure and tuned.toml, and say who won."""
    outcomes = write_outcomes(sweep)
    lines = [outcome.sentence(outcome.title) for outcome in outcomes]
    if any(outcome.nested_score is not None for outcome in outcomes):
        lines.append(_NESTED)
    if grids := [each.grid(each.winner, sweep.folder) for each in outcomes if each.winner]:
        suite = {"format": FORMAT, "description": "Settings chosen on validation data.", "grid": grids}
        write_atomically(sweep.folder / "tuned.toml", tomli_w.dumps(suite))
        lines.append(f"Run the winners with: fsbench run {sweep.folder / 'tuned.toml'}")
    return "\n".join(lines)


def write_outcomes(sweep: Sweep) -> "list[Outcome]":
    """Write tuning.csv and its figure."""
    given = {key.rpartition(".")[2] for grid in sweep.suite.grids for key in grid.settings}
    outcomes = [Outcome(search, sweep, given) for search in searches(sweep.plan.runs)]

    table = pd.DataFrame([row for outcome in outcomes for row in outcome.rows()])
    write_csv(table[[*table.columns.drop(_SCORE_COLUMNS), *_SCORE_COLUMNS]], sweep.folder / "tuning.csv")
    charts = [(o.title, pd.DataFrame(o.rows()), list(map(_column, o.swept))) for o in outcomes if o.swept]
    draw_tuning(charts, sweep.folder / "figures" / "tuning")
    return outcomes


class Outcome:
    """Of one search. `given` names the settings that the suite or the flags set."""

    def __init__(self, search: Search, sweep: Sweep, given: set[str]) -> None:
        self.search, self.given, self.first = search, given, next(iter(search))
        self.swept = _swept(search)
        self.fixed = {name: value for name, value in self.first.data_settings.items() if name in given}
        self.title = f"{self.first.label} {settings_text(self.fixed)}".rstrip()
        self.scores = {config: _validation_score(sweep, runs) for config, runs in search.items()}
        finished = {config: score for config, score in self.scores.items() if score is not None}
        best = max if self.first.higher_is_better else min
        self.winner = best(finished, key=finished.__getitem__, default=None)
        self.nested_score = None
        if self.first.fold and finished:
            self.nested_score = _nested_score(sweep, [search[config] for config in finished])

    def rows(self) -> list[dict[str, Any]]:
        keys = {"task": self.first.names["task"], "scenario": self.first.scenario, **self.first.names}
        keys |= {name: show(value) for name, value in self.fixed.items()}
        return [
            {
                **keys,
                **{_column(name): show(tunable(config).get(name)) for name in self.swept},
                "metric": config.metric,
                "runs": len(self.search[config]),
                "validation_score": score,
                "chosen": config is self.winner,
                "higher_is_better": config.higher_is_better,
            }
            for config, score in self.scores.items()
        ]

    def sentence(self, title: str) -> str:
        if self.winner is None:
            return f"{title}: every candidate has a failed run"
        values = tunable(self.winner)
        chosen = settings_text({name: values[name] for name in self.swept if name in values})
        score = f"validation {self.winner.metric} {self.scores[self.winner]:.3f}"
        nested = "" if self.nested_score is None else f"; nested test score {self.nested_score:.3f}"
        return f"{title}: {chosen or 'its defaults'} ({score}, best of {len(self.search)}{nested})"

    def grid(self, winner: RunConfig, folder: Path) -> dict[str, Any]:
        """The winner as a table of a suite file in `folder`."""
        chosen = {
            name: value for name, value in tunable(winner).items() if name in {*self.given, *self.swept}
        }
        runs = self.search[winner]
        return {
            "task": _as_typed(winner.task, folder),
            "scenario": winner.scenario,
            "model": _as_typed(winner.model, folder),
            "strategy": _as_typed(winner.strategy, folder),
            "train_size": list(dict.fromkeys(run.train_size for run in runs)),
            "seeds": len({run.seed for run in runs}),
            "settings": as_given({k: v for k, v in (self.fixed | chosen).items() if v is not None}),
        }


def _column(setting: str) -> str:
    """A user's model may have a setting `metric`, as nearest neighbours do."""
    return f"setting_{setting}" if setting in _SCORE_COLUMNS else setting


def _swept(search: Search) -> list[str]:
    values = [tunable(config) for config in search]
    names = dict.fromkeys(name for each in values for name in each)
    return [name for name in names if len({show(each[name]) for each in values if name in each}) > 1]


def _validation_score(sweep: Sweep, runs: list[Run]) -> float | None:
    """At the end of the stream, averaged over experiences, sizes and seeds. None if any run failed."""
    if not all(sweep.store.is_done(run.id) for run in runs):
        return None
    return fmean(fmean(sweep.store.records[run.id]["validation_scores"][-1]) for run in runs)


def _nested_score(sweep: Sweep, candidates: list[list[Run]]) -> float:
    """The pooled test score of each fold's own winner, averaged as the validation scores are."""
    sign = 1 if candidates[0][0].config.higher_is_better else -1
    by_fold = [group_by(runs, lambda run: run.config.fold) for runs in candidates]
    winners: list[Run] = []
    for fold in by_fold[0]:
        rivals = [candidate[fold] for candidate in by_fold]
        winners += max(rivals, key=lambda runs: sign * (_validation_score(sweep, runs) or 0))
    repeats = group_by(winners, lambda run: (run.train_size, run.seed)).values()
    return fmean(fmean(pool([sweep.store.records[run.id] for run in runs])["scores"][-1]) for runs in repeats)


def _as_typed(reference: Reference, folder: Path) -> str:
    if isinstance(reference, str):
        return reference
    place = reference.place
    if reference.code is not None:
        with suppress(ValueError):  # on Windows, no relative path leads to another drive
            place = os.path.relpath(place, folder.resolve())
    return f"{place}:{reference.attribute}"
