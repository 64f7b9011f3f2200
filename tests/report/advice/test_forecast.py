import numpy as np
import pytest
from report.made_up import predicted, record

from fsbench.report.advice.forecast import LearningCurve, forecast, learning_curve
from fsbench.report.analysis.measures import measures_of
from fsbench.report.analysis.studies import find_studies

ACCURACY, RMSE = (measures_of(record(metric=name)).score for name in ("accuracy", "rmse"))
SIZES = (25, 50, 100, 200)


def error(size, exponent=0.5, floor=0.05):
    return floor + 0.4 * (np.array(size) / 25) ** -exponent


@pytest.mark.parametrize("exponent", [0.2, 0.5, 0.9])
def test_an_exact_power_law_is_continued_in_either_direction(exponent):
    errors, truth = error(SIZES, exponent), error(400, exponent)
    low, high = forecast(LearningCurve(SIZES, tuple(errors), 0.001), 400, RMSE)
    assert low < truth < high < errors[-1] + 0.01 and high - low < 0.1
    mirrored = forecast(LearningCurve(SIZES, tuple(1 - errors), 0.001), 400, ACCURACY)
    assert mirrored == pytest.approx((1 - high, 1 - low))


def test_the_range_holds_four_times_in_five_on_noisy_power_laws():
    rng, held = np.random.default_rng(0), []
    for _ in range(200):
        scores = 1 - error([*SIZES, 400], rng.uniform(0.1, 1)) + rng.normal(0, 0.03, 5)
        low, high = forecast(LearningCurve(SIZES, tuple(scores[:-1]), 0.03), 400, ACCURACY)
        held.append(low <= scores[-1] <= high)
    assert 0.75 <= np.mean(held) <= 0.95


def test_it_stays_within_what_a_score_can_be_and_follows_the_unit():
    low, high = forecast(LearningCurve(SIZES, (0.4, 0.6, 0.8, 1.0), 0.01), 400, ACCURACY)
    assert 0.85 < low < high == 1
    small, large = (
        forecast(LearningCurve(SIZES, tuple(u * error(SIZES)), u / 100), 400, RMSE) for u in (1, 1e4)
    )
    assert large == pytest.approx(1e4 * np.array(small))


def test_the_noise_comes_from_the_seeds_or_the_test_samples():
    def noise(records):
        (study,) = find_studies(records)
        return learning_curve(study.cells, study.measure).noise

    assert noise(
        [record(size=n, seed=s, scores=0.5 + 0.1 * s) for n in SIZES for s in (0, 1)]
    ) == pytest.approx(0.05)
    assert np.isnan(noise([record(size=n) for n in SIZES]))
    truth = np.arange(50) % 2
    assert noise([predicted("a", truth, truth, size=n) for n in SIZES]) == pytest.approx(0.5 / 50)
    # Answers at random: each size has the binomial error of its own.
    guesses = np.random.default_rng(0).integers(2, size=(4, 50))
    runs = [predicted("a", guess, truth, size=n) for n, guess in zip(SIZES, guesses, strict=True)]
    assert noise(runs) == pytest.approx(0.5 / 50**0.5, rel=0.15)
