"""Data efficiency as numbers: the area under a curve, the samples for a score, and the data multiplier."""

from math import exp, isnan, nan, sqrt
from statistics import median_low
from typing import NamedTuple

import numpy as np
import pandas as pd

from fsbench.report.analysis.curves import Curve, comparable_curves, find_curves
from fsbench.report.analysis.rankings import CURVE, Rankings
from fsbench.report.analysis.statistics import ROUNDING, Estimate, estimate, student_quantile
from fsbench.report.analysis.studies import Method, Study
from fsbench.settings import settings_text

_OUTSIDE = "outside the measured range"


class Reading(NamedTuple):
    """A number read off a curve, with its 95% interval. `note` says why any of them is NaN."""

    value: float = nan
    low: float = nan
    high: float = nan
    note: str = ""


class Efficiency(NamedTuple):
    study: Study
    method: Method
    sizes: tuple[int, ...]
    area: Estimate
    target: float
    samples: Reading
    reference: Method
    multiplier: Reading


def measure_efficiency(studies: list[Study], rankings: Rankings, target: float | None) -> list[Efficiency]:
    rows = []
    for study in studies:
        ranking = rankings.get((study, CURVE, study.measure))
        if ranking is None:
            continue
        better = study.measure.sign
        curves, comparable = find_curves(study, study.measure), comparable_curves(study, study.measure)
        middle = round(median_low(area.mean for area in ranking.estimates.values()), 3)
        score = middle if target is None else target
        for method in [*ranking.order, *(method for method in curves if method not in comparable)]:
            spanned = comparable.get(method) or curves[method]
            curve = curves.get(method, spanned)
            ratio = Reading(1.0, note="the reference")
            if method != ranking.leader:
                ratio = multiplier(curve, curves.get(ranking.leader) or comparable[ranking.leader], better)
            area, needed = estimate(spanned.areas().values()), samples_needed(curve, score, better)
            rows.append(Efficiency(study, method, spanned.sizes, area, score, needed, ranking.leader, ratio))
    return rows


def efficiency_table(rows: list[Efficiency]) -> pd.DataFrame:
    columns = ["task", "scenario", "study", "model", "strategy", "variant", "metric", "seeds"]
    columns += ["size_min", "size_max", "area", "area_ci_low", "area_ci_high"]
    columns += ["target", "samples", "samples_ci_low", "samples_ci_high", "samples_note"]
    columns += ["reference", "multiplier", "multiplier_ci_low", "multiplier_ci_high", "multiplier_note"]
    values = []
    for study, method, sizes, area, target, samples, reference, ratio in rows:
        keys = *study.kind, settings_text(study.variant), *method, study.measure.name, area.seeds
        under_curve = sizes[0], sizes[-1], area.mean, area.low, area.high
        values.append([*keys, *under_curve, target, *samples, study.name(reference), *ratio])
    return pd.DataFrame(values, columns=columns)


def samples_needed(curve: Curve, target: float, better: int) -> Reading:
    """Where the mean curve first reaches `target`. The interval is where the edges of its 95% band do."""
    scores = better * np.array(list(curve.scores.values()))
    seeds, goal = len(scores), better * target
    mean = scores.mean(axis=0)
    if mean[0] > goal + ROUNDING:
        return Reading(note=f"fewer than {curve.sizes[0]}: {_OUTSIDE}")
    if mean.max() < goal - ROUNDING:
        return Reading(note=f"not reached by {curve.sizes[-1]}: {_OUTSIDE}")
    value = _first_reaching(curve.sizes, mean, goal)
    if seeds == 1:
        return Reading(value, note="one seed gives no interval")
    margin = student_quantile(seeds) * scores.std(axis=0, ddof=1) / sqrt(seeds)
    low, high = (_first_reaching(curve.sizes, edge, goal) for edge in (mean + margin, mean - margin))
    return Reading(value, low, high, f"the interval ends {_OUTSIDE}" if isnan(low + high) else "")


def multiplier(curve: Curve, reference: Curve, better: int) -> Reading:
    """How many times the reference's data `curve` needs for the same score, with a jackknife over seeds."""
    seeds = [seed for seed in curve.scores if seed in reference.scores]
    if not seeds:
        return Reading(note="an unknown amount: no seed in common with the reference")
    ours, theirs = (better * np.array([each.scores[seed] for seed in seeds]) for each in (curve, reference))

    def shift(own: np.ndarray, other: np.ndarray) -> float:
        return _mean_shift(np.log(curve.sizes), own, np.log(reference.sizes), other)

    whole = shift(ours.mean(axis=0), theirs.mean(axis=0))
    if isnan(whole):
        if ours.mean(axis=0).max() < theirs.mean(axis=0)[0]:
            least = curve.sizes[-1] / reference.sizes[0]
            return Reading(note=f"more than {least:.3g} times the data: {_OUTSIDE}")
        return Reading(note="an unknown amount: the curves rise through no common score")
    n = len(seeds)
    if n == 1:
        return Reading(exp(whole), note="one seed gives no interval")
    without_one = ((scores.sum(axis=0) - scores) / (n - 1) for scores in (ours, theirs))
    margin = student_quantile(n) * sqrt(n - 1) * float(np.std(list(map(shift, *without_one))))
    note = f"the interval ends {_OUTSIDE}" if isnan(margin) else ""
    return Reading(exp(whole), exp(whole - margin), exp(whole + margin), note)


def _first_reaching(sizes: tuple[int, ...], scores: np.ndarray, goal: float) -> float:
    """By interpolation over log size. NaN if the curve starts above `goal` or stays below it."""
    reached = scores >= goal - ROUNDING
    if scores[0] > goal + ROUNDING or not reached.any():
        return nan
    i = int(reached.argmax())
    stretch = slice(max(i - 1, 0), i + 1)
    return exp(np.interp(goal, scores[stretch], np.log(sizes[stretch])))


def _mean_shift(sizes: np.ndarray, scores: np.ndarray, other_sizes: np.ndarray, other: np.ndarray) -> float:
    """The mean horizontal distance of two curves, over the scores that both pass through."""
    # With the best score so far in place of the score, a curve that dips still has an inverse.
    scores, other = np.maximum.accumulate(scores), np.maximum.accumulate(other)
    low, high = max(scores[0], other[0]), min(scores[-1], other[-1])
    if high - low < ROUNDING:
        return nan
    # The distance is linear between corners, so its values at the midpoints give the exact mean.
    corners = np.sort(np.concatenate([scores, other]).clip(low, high))
    middles = (corners[1:] + corners[:-1]) / 2
    distances = np.interp(middles, scores, sizes) - np.interp(middles, other, other_sizes)
    return float(distances @ np.diff(corners) / (high - low))
