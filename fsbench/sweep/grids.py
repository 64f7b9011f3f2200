"""A grid of runs, as a suite file, the flags or the Python API give it."""

import operator
from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, StringConstraints, ValidationError

from fsbench.contract import TrainSize
from fsbench.errors import InputError, unknown

NAMED_AXES = ("task", "scenario", "model", "strategy")
KEYS = (*NAMED_AXES, "train_size", "seeds", "epochs", "settings")
MAX_SEEDS = 100_000


def _as_list(value: Any) -> list[Any]:
    if isinstance(value, str):
        return value.split(",")
    return list(value) if hasattr(value, "__iter__") else [value]


def _as_size(value: Any) -> Any:
    text = str(value).strip().lower()
    if text != "all" and not (text.isdecimal() and int(text) >= 2):
        raise ValueError
    return text


def _as_count(value: Any) -> Any:
    """NumPy's integers count too, but a truth value does not."""
    return operator.index(value) if hasattr(value, "__index__") and not isinstance(value, bool) else value


_Name = Annotated[str, StringConstraints(strict=True, strip_whitespace=True, min_length=1)]
_Names = Annotated[tuple[_Name, ...], Field(min_length=1), BeforeValidator(_as_list)]
_Size = Annotated[TrainSize, BeforeValidator(_as_size)]
_Sizes = Annotated[tuple[_Size, ...], Field(min_length=1), BeforeValidator(_as_list)]
_Seeds = Annotated[int, Field(strict=True, ge=1, le=MAX_SEEDS), BeforeValidator(_as_count)]


class Grid(BaseModel):
    """An empty `model` or `train_size` is left to the task."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    task: _Names = ()
    scenario: _Names = ("single",)
    model: _Names = ()
    strategy: _Names = ("naive",)
    train_size: _Sizes = ()
    seeds: _Seeds = 3
    settings: Mapping[str, Any] = {}

    def updated(self, values: Mapping[str, Any]) -> "Grid":
        """With `values`, which may have any of `KEYS`, in place of its own."""
        try:
            given = Grid(**{key: value for key, value in values.items() if key != "epochs"})
        except ValidationError as error:
            raise _explained(error) from None
        settings = {"epochs": values["epochs"]} if "epochs" in values else {}
        settings |= _with_dotted_names(given.settings)
        # `lr` given later also replaces `net.lr`.
        kept = {key: value for key, value in self.settings.items() if key.rpartition(".")[2] not in settings}
        changes = {key: getattr(given, key) for key in given.model_fields_set}
        return self.model_copy(update={**changes, "settings": kept | settings})


def _with_dotted_names(settings: Mapping[str, Any]) -> dict[str, Any]:
    """TOML reads `net.lr = 1` as a table `net`."""
    flat = {}
    for key, value in settings.items():
        if isinstance(value, Mapping):
            flat.update({f"{key}.{name}": each for name, each in value.items()})
        else:
            flat[key] = value
    return flat


def _explained(error: ValidationError) -> InputError:
    first = error.errors()[0]
    key, value = str(first["loc"][0]), first["input"]
    if first["type"] == "extra_forbidden":
        return unknown("key", key, KEYS)
    if first["type"] == "too_short":
        return InputError(f"{key} is an empty list. Give it a value, or leave it out.")
    messages = {
        "train_size": f"Train size '{value}' must be a whole number from 2, or all. Commas separate sizes.",
        "seeds": f"seeds is {value!r}. Give a count from 1 to {MAX_SEEDS:,}: 5 means seeds 0 to 4.",
        "settings": "settings must be a table of names and values.",
    }
    return InputError(messages.get(key, f"{key} must be a name or a list of names, not {value!r}."))


def as_given(settings: dict[str, Any]) -> dict[str, Any]:
    """For a grid, in which a bare list would be a sweep."""
    return {name: [value] if isinstance(value, list | tuple) else value for name, value in settings.items()}
