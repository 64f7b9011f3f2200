"""A saved model's predictions for new inputs, as a table."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import torch
from torch import nn

from fsbench._utils.text import printable
from fsbench.contract.preparation import Answers, Preparation
from fsbench.data.unlabelled.inputs import sources_of
from fsbench.errors import InputError
from fsbench.saved_models.files import SavedModel, open_model
from fsbench.sources import describe

MAX_FAILURES = 100  # of the model itself, on single inputs. With more, the inputs are not to blame.


class Predictions(NamedTuple):
    """`table` has a row for each input, in their order. A row has a `prediction` or an `error`."""

    table: pd.DataFrame
    notes: list[str]

    @property
    def errors(self) -> list[str]:
        return self.table["error"].dropna().tolist()


def apply_model(path: str | Path, given: Any, model: str | None, probabilities: bool) -> Predictions:
    saved = open_model(path, model)
    preparation = _required_preparation(saved, path)
    inputs = preparation.read(sources_of(given))
    if not inputs.names:
        raise InputError(" ".join(["There is no input to predict.", *inputs.notes]))
    errors = {row: str(each) for row, each in enumerate(inputs.samples) if isinstance(each, InputError)}
    rows = [row for row in range(len(inputs.names)) if row not in errors]
    tables, failures = [], 0
    for own, answers in _answers_in_parts(saved, preparation, inputs.samples, rows):
        if isinstance(answers, Answers):
            samples = [inputs.samples[row] for row in own]
            table = _table(saved, preparation, samples, answers, probabilities).set_axis(own)
            is_finite = _is_finite(answers)
            tables.append(table[is_finite])
            for row in table.index[~is_finite]:
                errors[row] = f"{inputs.names[row]}: the model's outputs are not finite. Check its scale."
            continue
        errors[own[0]] = f"{inputs.names[own[0]]}: the model fails with {describe(answers)}"
        failures += 1
        if failures > MAX_FAILURES:
            raise InputError(f"{path} fails on over {MAX_FAILURES} inputs, such as {errors[own[0]]}")

    predicted = pd.concat(tables) if tables else pd.DataFrame(columns=["prediction", "confidence"])
    table = pd.DataFrame({"input": pd.Series(inputs.names, dtype=str)}).join(predicted)
    table["error"] = pd.Series(errors, dtype=object)
    notes = _notes_on_the_file(saved, path) + inputs.notes
    if probabilities and tables and table["confidence"].isna().all():
        notes.append(f"{saved.entry.name} gives no probabilities.")
    return Predictions(table, notes)


def _required_preparation(saved: SavedModel, path: str | Path) -> Preparation:
    if saved.preparation:
        return saved.preparation
    if saved.info.format == 1:
        cause, remedy = (
            "is from release 0.1.0, which kept no preparation",
            "Train it again with `fsbench fit`",
        )
    elif saved.info.preparation:
        cause, remedy = "has a preparation that this fsbench does not know", "Upgrade fsbench"
    else:
        cause, remedy = "is from a task of your own kind", "Prepare the inputs as that task does"
    raise InputError(
        f"{path} {cause}, so new inputs cannot be read for it. {remedy}; fsbench.load_model gives the model."
    )


def _notes_on_the_file(saved: SavedModel, path: str | Path) -> list[str]:
    notes = []
    if saved.info.format == 1:
        notes.append(
            f"{path} is from release 0.1.0, which kept no class names. The predictions count the classes "
            "from 0, in their sorted order."
        )
    if saved.info.versions.get("model") != saved.entry.version:
        notes.append(
            f"The code of {saved.entry.name} is not that with which {path} was saved as "
            f"{printable(saved.info.model)}. If it computes otherwise now, fit the model again."
        )
    return notes


def _answers_in_parts(
    saved: SavedModel, preparation: Preparation, samples: Sequence[Any], rows: list[int]
) -> Iterator[tuple[list[int], Answers | Exception]]:
    """All rows at once if the model takes them. Else halves, down to each single row at which it fails."""
    if not rows:
        return
    answers: Answers | Exception
    try:
        answers = _answers(saved, preparation, [samples[row] for row in rows])
    except Exception as error:
        answers = error
    if isinstance(answers, Answers) or len(rows) == 1:
        yield rows, answers
        return
    for half in (rows[: len(rows) // 2], rows[len(rows) // 2 :]):
        yield from _answers_in_parts(saved, preparation, samples, half)


def _answers(saved: SavedModel, preparation: Preparation, samples: list[Any]) -> Answers:
    model = saved.model
    if isinstance(model, nn.Module):
        with torch.no_grad():
            return preparation.ask(model, samples)
    features = saved.entry.estimator_input(preparation.table(samples), saved.info.spec)
    predicted = np.asarray(model.predict(features)).reshape(len(samples))
    if not saved.info.classes:
        return Answers(predicted.astype(float))
    if not np.isin(predicted, np.arange(len(saved.info.classes))).all():
        raise InputError("a prediction that is no class number.")
    probabilities = None
    if hasattr(model, "predict_proba"):
        probabilities = np.zeros((len(samples), len(saved.info.classes)))
        seen = np.asarray(getattr(model, "classes_", range(len(saved.info.classes))), int)
        probabilities[:, seen] = model.predict_proba(features)
    return Answers(predicted.astype(int), probabilities)


def _is_finite(answers: Answers) -> np.ndarray:
    is_finite = np.isfinite(answers.predicted)
    return (
        is_finite if answers.probabilities is None else is_finite & np.isfinite(answers.probabilities).all(1)
    )


def _table(
    saved: SavedModel, preparation: Preparation, samples: list[Any], answers: Answers, with_all: bool
) -> pd.DataFrame:
    predicted, probabilities = answers
    classes = saved.info.classes
    if saved.info.format == 1:
        classes = tuple(map(str, range(saved.info.spec.outputs)))
    columns: dict[str, Any] = {"prediction": predicted, "confidence": np.nan}
    if classes:
        columns["prediction"] = [classes[number] for number in predicted]
        if probabilities is not None:
            columns["confidence"] = probabilities[np.arange(len(predicted)), predicted]
    columns |= preparation.columns(samples, answers)
    if with_all and probabilities is not None:
        outcomes = classes or preparation.outcomes
        columns |= {f"p({name})": each for name, each in zip(outcomes, probabilities.T, strict=True)}
    return pd.DataFrame(columns)
