"""How often the forecast of a learning curve held, when its largest size was hidden."""

from collections.abc import Iterator
from typing import NamedTuple

import pandas as pd

from fsbench.report.advice.forecast import LearningCurve, forecast, learning_curve
from fsbench.report.analysis.curves import curve_cells
from fsbench.report.analysis.measures import Measure, measures_of

from .markdown import table
from .reference import REFERENCE, studies


class HiddenSize(NamedTuple):
    """A curve without its largest size, and what was measured there."""

    curve: LearningCurve
    measure: Measure
    size: int
    score: float


def reference_curves(*suites: str) -> Iterator[HiddenSize]:
    """Without the model `mean`, whose flat curve would be too easy."""
    for study in (study for suite in suites for study in studies(suite)):
        for method, cells in study.by_method.items():
            cells = curve_cells(cells, study.measure)
            curve = learning_curve(cells[:-1], study.measure)
            if curve.is_long_enough and method.model != "mean":
                yield HiddenSize(
                    curve, study.measure, int(cells[-1].size), cells[-1].estimate(study.measure).mean
                )


def doubling_curves(query: str) -> Iterator[HiddenSize]:
    """Those that learning_curves.py measured."""
    for row in pd.read_csv(REFERENCE / "learning-curves" / "curves.csv").query(query).itertuples():
        curve = LearningCurve(
            tuple(map(int, row.sizes.split())), tuple(map(float, row.scores.split())), row.noise
        )
        measure = measures_of({"metric": row.metric, "higher_is_better": row.metric == "accuracy"}).score
        yield HiddenSize(curve, measure, row.hidden_size, row.hidden_score)


def forecasts() -> str:
    groups = {
        "LiDAR scans and bags in 5 folds; accuracy": doubling_curves("folds > 1"),
        "four rating sets, `biases` and `mf`; RMSE": doubling_curves("metric == 'rmse'"),
        "ModelNet40, the paper's suites; accuracy": reference_curves("paper-points", "paper-continual"),
        "four rating sets, the paper's suite; RMSE": reference_curves("paper-ratings"),
    }
    rows, held, total = [], 0, 0
    for title, group in groups.items():
        checks = pd.DataFrame(map(checked_forecast, group))
        steps = dict.fromkeys(f"{round(step, 2):g}" for step in (checks.step.min(), checks.step.max()))
        widths = (f"{checks[name].median():.3f}" for name in ("width", "change"))
        misses = checks.better.sum(), checks.worse.sum()
        hits = len(checks) - sum(misses)
        rows.append([title, " to ".join(steps), f"{hits} of {len(checks)}", *misses, *widths])
        held, total = held + hits, total + len(checks)
    header = ["Curves", "Times the labels", "The range held", "The score was better", "It was worse"]
    text = table([*header, "Median width", "Median real change"], rows)
    return f"{text}\n\nIn all, the range held for {held} of {total} curves, which is {held / total:.0%}."


def checked_forecast(hidden: HiddenSize) -> dict[str, float]:
    curve, measure, size, score = hidden
    low, high = forecast(curve, size, measure)
    beyond = measure.sign * (score - min(max(score, low), high))
    return {
        "step": size / curve.sizes[-1],
        "better": beyond > 0,
        "worse": beyond < 0,
        "width": high - low,
        "change": abs(score - curve.scores[-1]),
    }
