"""The advice on a user's own data, as the terminal and the page give it."""

from collections.abc import Iterator
from contextlib import suppress
from math import isnan

import numpy as np

from fsbench._utils.text import listing, printable
from fsbench.contract.metric import ACCURACY
from fsbench.data.datasets.registry import is_own_data
from fsbench.errors import InputError
from fsbench.report.advice.choice import Choice, best_of, choose
from fsbench.report.advice.forecast import LEAST_SIZES, forecast, learning_curve
from fsbench.report.analysis.classes import class_names, class_scores, confusion
from fsbench.report.analysis.rankings import CURVE, Rankings, rank_methods
from fsbench.report.analysis.studies import Study
from fsbench.report.text import number

_MOST_CONFUSIONS = 3
_MUCH_FASTER = 3  # times
_NOTICEABLE_SECONDS = 1


def advise(studies: list[Study]) -> dict[Study, list[str]]:
    """A few short paragraphs for each study of own data that has a done run."""
    own = [study for study in studies if is_own_data(study.record["task"], study.record["data"]["generated"])]
    if not own:
        return {}
    rankings = rank_methods(studies)
    choices = [choice for study in studies if (choice := choose(study, rankings))]
    overall = None
    with suppress(InputError):  # `fsbench fit` would refuse this folder
        overall = best_of(choices)
    advice = {}
    for choice in choices:
        if choice.study in own:
            paragraphs = (
                _which(choice, rankings, choice is overall),
                _confusions(choice),
                _more_labels(choice),
            )
            advice[choice.study] = list(filter(None, map(" ".join, paragraphs)))
    return advice


def _which(choice: Choice, rankings: Rankings, is_overall: bool) -> Iterator[str]:
    ranking, study, best = choice.ranking, choice.study, choice.cell.method
    name = study.name(best)
    score = f"{study.measure.label} at train size {choice.cell.size}"
    rivals = ranking.rivals
    if not rivals:
        yield f"{name} has no rival here: its {score} is {number(choice.score)}. Run others to compare."
    else:
        yield f"Take {name}, which has the best {score} ({number(choice.score)})."
    close = [rival for rival in rivals if ranking.compare(best, rival).outcome != "better"]
    if close:
        yield f"The data cannot tell it from {listing(map(study.name, close), 3)}."
        seconds = {method: ranking.cells[method][0].cost("train_seconds") for method in [best, *close]}
        fastest = min(close, key=seconds.__getitem__)
        if seconds[best] >= max(_MUCH_FASTER * seconds[fastest], _NOTICEABLE_SECONDS):
            yield (
                f"If time matters, {study.name(fastest)} trains in {seconds[fastest]:,.1f} s "
                f"instead of {seconds[best]:,.1f} s."
            )
    curves = rankings.get((study, CURVE, study.measure))
    if curves and curves.best_real and curves.best_real != best:
        other = study.name(curves.best_real)
        yield f"Over all sizes {other} leads, but the largest is nearest to a model in use."
    for cell in choice.untried:
        other = study.name(cell.method)
        yield f"At train size {cell.size} {other} leads, so run it at {choice.cell.size} too."
    yield from _no_better_than_guessing(choice)
    if is_overall:
        yield f"The command fsbench fit trains {name} on all your labelled data."


def _no_better_than_guessing(choice: Choice) -> Iterator[str]:
    scores = class_scores(choice.cell)
    if scores is None or choice.study.measure.name != ACCURACY.name:
        return
    share = scores.samples.max() / scores.samples.sum()
    if choice.score <= share + choice.ranking.margin:
        largest = printable(class_names(choice.cell)[scores.samples.argmax()])
        yield f"But it has learned little: always answering '{largest}' scores {number(share)}."


def _confusions(choice: Choice) -> Iterator[str]:
    counts, scores = confusion(choice.cell), class_scores(choice.cell)
    if counts is None or scores is None:
        return
    np.fill_diagonal(counts, 0)
    if not counts.any():
        yield "It takes no test sample for another class."
        return
    names = list(map(printable, class_names(choice.cell)))
    parts = []
    kinds = np.count_nonzero(counts)
    for place in np.argsort(-counts, axis=None, kind="stable")[: min(_MOST_CONFUSIONS, kinds)]:
        true, predicted = divmod(int(place), len(names))
        share = counts[true, predicted] / (scores.samples[true] * scores.seeds)
        percent = f"{share:.0%}" if share >= 0.01 else "under 1%"
        parts.append(f"{percent} of '{names[true]}' for '{names[predicted]}'")
    opening = "It takes" if kinds <= _MOST_CONFUSIONS else "In its most frequent errors it takes"
    yield f"{opening} {listing(parts)}."


def _more_labels(choice: Choice) -> Iterator[str]:
    measure = choice.study.measure
    curve = learning_curve(choice.study.by_method[choice.cell.method], measure)
    if not curve.is_long_enough:
        yield f"A forecast for more labels needs {LEAST_SIZES} train sizes that lie far enough apart."
        yield f"Run the same command {_more_sizes(curve.sizes)}."
        return
    if isnan(curve.noise):
        yield "A forecast for more labels needs a second seed. Run the same command with --seeds 3."
        return
    size, now = curve.sizes[-1], curve.scores[-1]
    low, high = forecast(curve, 2 * size, measure)
    yield (
        f"Forecast, not a measurement: twice the labels (train size {2 * size} instead of {size}) would "
        f"probably take its {measure.label} from {number(now)} to between {number(low)} and {number(high)}."
    )
    least_gain, most_gain = sorted(measure.sign * (end - now) for end in (low, high))
    if most_gain <= choice.ranking.margin:
        yield "So more labels would change little."
    elif least_gain > 0:
        yield "So more labels should help."


def _more_sizes(sizes: tuple[int, ...]) -> str:
    """`sizes` are those that the method has, without "all"."""
    if not sizes or sizes[-1] < 8:  # a quarter of it would be no train size
        return "without --train-size, which picks the sizes"
    return f"with --train-size {sizes[-1] // 4},{sizes[-1] // 2},{sizes[-1]}"
