"""The tables of runs, of cells and of paired comparisons. See docs/tables.md for their columns."""

from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

from fsbench._utils.grouping import varying
from fsbench.records import Record
from fsbench.report.analysis.rankings import Ranking, Rankings
from fsbench.report.analysis.studies import Cell, Method, Study, find_studies
from fsbench.report.tables.leaderboard import leaderboard_rows
from fsbench.settings import settings_text, show

KEYS = ["task", "scenario", "model", "strategy", "train_size"]
_STATISTICS = ["mean", "std", "ci_low", "ci_high"]
_STRATEGY_COSTS = ["train_seconds", "stored_samples", "stored_parameters"]
_DIFFERENCE = ["difference_to_best", "difference_to_best_low", "difference_to_best_high"]
_GROUNDS = ["verdict_evidence", "verdict_margin", "verdict_basis"]
_AGAINST_BEST = ["is_ceiling", "real_verdict", *_DIFFERENCE, *_GROUNDS, "seeds_needed", "test_samples_needed"]


def runs_table(records: list[Record]) -> pd.DataFrame:
    """One row per run, as in runs.csv."""
    return runs_of(find_studies(records))


def runs_of(studies: list[Study]) -> pd.DataFrame:
    first = ["run_id", *KEYS, "seed", "status", "parameters", "seconds"]
    last = [*_STRATEGY_COSTS, "generated", "error"]
    if any("fold" in study.record for study in studies):
        last.append("fold")
    rows, settings = [], []
    for study in studies:
        for cell in study.cells:
            for run in cell.runs:
                scores = {measure.name: value for measure, value in cell.values_of(run).items()}
                facts = {**run, **run["cost"], "generated": run["data"]["generated"]}
                rows.append({name: facts.get(name) for name in first + last} | scores)
                settings.append(study.variant | cell.variant | run["settings"])
    measures = _measure_names(studies)
    table = _table(rows, first, settings, [*measures, *last])
    whole_numbers = {name: "Int64" for name in ("parameters", "fold") if name in first + last}
    return table.astype(whole_numbers | dict.fromkeys(measures, float))


def leaderboard_table(studies: list[Study], rankings: Rankings) -> pd.DataFrame:
    """One row per cell, as in leaderboard.csv."""
    rows, settings, named = [], [], set()
    for study in studies:
        for line in leaderboard_rows(study, rankings):
            cell = line.cell
            row = cell_keys(study, cell) | {
                "seeds": len(cell.done),
                "rank": line.rank,
                "verdict": line.verdict,
            }
            if line.ranking:
                row |= _against_best(line.ranking, cell.method)
            for measure in cell.values:
                row |= zip(_statistics(measure.name), cell.estimate(measure), strict=False)
            row |= {name: cell.cost(name) for name in ["parameters", "seconds", *_STRATEGY_COSTS]}
            row |= {"failed": cell.failed, "missing": study.missing(cell)}
            rows.append(row | {"generated": cell.record["data"]["generated"]})
            settings.append(study.variant | cell.variant | cell.settings)
            named |= {*study.variant, *cell.variant}
    named |= set(varying(settings))
    shown = [{name: value for name, value in row.items() if name in named} for row in settings]
    last = [
        "seeds",
        "rank",
        *(column for measure in _measure_names(studies) for column in _statistics(measure)),
    ]
    last += ["verdict", "failed", "missing", "parameters", "seconds", *_STRATEGY_COSTS]
    table = _table(rows, KEYS, shown, [*last, "generated", "study", "variant", *_AGAINST_BEST])
    whole_numbers = ["rank", "parameters", "seeds_needed", "test_samples_needed"]
    return table.round({"parameters": 0}).astype(dict.fromkeys(whole_numbers, "Int64"))


def comparisons_table(rankings: Rankings) -> pd.DataFrame:
    """One row per pair of methods, train size and tested measure, as in comparisons.csv."""
    rows = []
    for (study, size, measure), ranking in rankings.items():
        keys = *study.kind, settings_text(study.variant), size, measure.name
        for (first, second), pair in ranking.pairs.items():
            alone = pair.seeds, pair.difference, pair.single_low, pair.single_high, pair.p_value
            verdict = pair.p_adjusted, pair.outcome, pair.low, pair.high
            rows.append((*keys, *first, *second, *alone, *verdict, pair.evidence, ranking.margin, pair.basis))
    columns = ["task", "scenario", "study", "train_size", "metric", "model", "strategy", "variant"]
    columns += ["other_model", "other_strategy", "other_variant", "seeds", "difference", "ci_low", "ci_high"]
    columns += ["p_value", "p_adjusted", "verdict", "verdict_ci_low", "verdict_ci_high", *_GROUNDS]
    return pd.DataFrame(rows, columns=columns)


def cell_keys(study: Study, cell: Cell) -> dict[str, Any]:
    """The columns that name a cell in every table."""
    keys = dict(zip(KEYS, [*study.kind, cell.method.model, cell.method.strategy, cell.size], strict=True))
    return keys | {"study": settings_text(study.variant), "variant": cell.method.variant}


def _against_best(ranking: Ranking, method: Method) -> dict[str, Any]:
    """The best is the best method that is no ceiling."""
    best = ranking.best
    row: dict[str, Any] = {
        "is_ceiling": method in ranking.ceilings,
        "real_verdict": ranking.real_verdict(method),
    }
    if method == best:
        return row | {"verdict_margin": ranking.margin, "verdict_basis": ranking.basis}
    pair = ranking.compare(method, best)
    row |= zip(_DIFFERENCE, (pair.difference, pair.low, pair.high), strict=True)
    row |= zip(_GROUNDS, (pair.evidence, ranking.margin, pair.basis), strict=True)
    row["seeds_needed"], row["test_samples_needed"] = ranking.need(method, best)
    return row


def _statistics(measure: str) -> list[str]:
    return [f"{measure}_{statistic}" for statistic in _STATISTICS]


def _measure_names(studies: list[Study]) -> list[str]:
    measures = {(measure.place, name) for study in studies for name, measure in study.measures.items()}
    return list(dict.fromkeys(name for _, name in sorted(measures)))


def _table(
    rows: list[dict[str, Any]], first: list[str], settings: list[dict[str, Any]], last: list[str]
) -> pd.DataFrame:
    """The columns `first` and `last` of `rows`, with a column per setting between them."""
    columns: dict[str, Any] = {name: [row.get(name) for row in rows] for name in first}
    for name in sorted({name for row in settings for name in row}):
        columns[f"setting_{name}" if name in first + last else name] = _setting_column(settings, name)
    columns |= {name: [row.get(name, float("nan")) for row in rows] for name in last}
    return pd.DataFrame(columns)


def _setting_column(settings: Iterable[Mapping[str, Any]], name: str) -> Any:
    values = [row.get(name) for row in settings]
    kinds = set(map(type, values))
    if kinds == {int, type(None)}:
        return pd.array(values, dtype="Int64")  # or 200 epochs would be written as 200.0
    return [show(value) if isinstance(value, list) else value for value in values]
