"""Settings are keyword parameters: a task, scenario, model or strategy declares its own by its signature.

An annotation, if there is one, checks the value; a string inside `Annotated` is its help text.
"""

import inspect
import json
import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Any, Literal, get_args, get_origin

from pydantic import ConfigDict, Field, PydanticUserError, TypeAdapter, ValidationError

from fsbench.errors import InputError

Count = Annotated[int, Field(ge=1)]
Several = Annotated[int, Field(ge=2)]
Whole = Annotated[int, Field(ge=0)]
Positive = Annotated[float, Field(gt=0)]
Strength = Annotated[float, Field(ge=0)]
Counts = Annotated[tuple[Count, ...], Field(min_length=1)]
Width = Annotated[Count, "channels of a hidden layer"]
Depth = Annotated[Count, "hidden layers"]
Grid = Annotated[Count, "spline intervals on [-1, 1]"]

CHECKS_PER_PHASE = 50  # on validation data, with select=validation
REQUIRED = inspect.Parameter.empty
_CONFIG = ConfigDict(allow_inf_nan=False, coerce_numbers_to_str=True)


@dataclass(frozen=True)
class Setting:
    name: str
    default: Any
    annotation: Any
    help: str = ""

    @cached_property
    def _adapter(self) -> TypeAdapter[Any]:
        try:
            return TypeAdapter(self.annotation, config=_CONFIG)
        except PydanticUserError:  # a type that only its owner can check
            return TypeAdapter(Any)

    def check(self, value: Any) -> Any:
        """`value` in its declared type."""
        if isinstance(self.default, str) and isinstance(value, bool | None):
            value = show(value)  # `--set norm=none` means the word
        try:
            value = self._adapter.validate_python(value)
            json.dumps(value, allow_nan=False)
        except ValidationError as error:
            cause = error.errors()[0]["msg"]
            raise InputError(f"Setting {self.name}={show(value)}: {cause[0].lower()}{cause[1:]}.") from None
        except (TypeError, ValueError):
            raise InputError(f"Setting {self.name}={value!r}: use a finite number, text or a list.") from None
        return value

    def sweep(self, given: Any) -> list[Any]:
        """The values that `given` stands for: a list is a sweep, unless the setting itself is a list."""
        if not isinstance(given, list | tuple):
            return [self.check(given)]
        if not given:
            raise InputError(f"Setting {self.name} is an empty list. Give it a value.")
        if self.annotation is not Any and not any(isinstance(item, list | tuple) for item in given):
            try:
                return [self.check(given)]
            except InputError:
                if isinstance(self.default, list | tuple):
                    raise
        return [self.check(item) for item in given]


def declared(function: Callable[..., Any], skip: Collection[str] = ()) -> dict[str, Setting]:
    """The settings of a function or class: its named parameters, except `skip`."""
    try:
        signature = inspect.signature(function, eval_str=True)
    except NameError:  # annotations that name something imported for type checking only
        signature = inspect.signature(function)
    found = {}
    for name, parameter in signature.parameters.items():
        default, annotation = parameter.default, parameter.annotation
        if name in skip or parameter.kind in (parameter.VAR_KEYWORD, parameter.VAR_POSITIONAL):
            continue
        if default is not REQUIRED and not isinstance(default, int | float | str | list | tuple | None):
            continue  # a class or a function cannot be typed on a command line
        if annotation is REQUIRED or isinstance(annotation, str):
            annotation = _guess_type(default)
        notes = get_args(annotation)[1:] if get_origin(annotation) is Annotated else ()
        text = next((note for note in notes if isinstance(note, str)), "")
        found[name] = Setting(name, default, annotation | None if default is None else annotation, text)
    return found


def _guess_type(default: Any) -> Any:
    if isinstance(default, bool | float | list | tuple):
        return type(default)
    return int | float if isinstance(default, int) else Any  # `scale=1` may well mean a float


@dataclass(frozen=True)
class Training:
    """How a network is trained. Tasks and models bring their own defaults."""

    epochs: Annotated[Count, "passes over each experience"] = 200
    batch_size: Annotated[Count, "samples of a step"] = 32
    lr: Annotated[Positive, "AdamW's learning rate"] = 1e-3
    reg: Annotated[Strength, "weight of the penalty: the KAN regulariser, or l2"] = 0.0
    weight_decay: Annotated[Strength, "AdamW's decay"] = 0.01
    select: Annotated[Literal["last", "validation"], "keep the last weights, or the best on validation"] = (
        "last"
    )
    patience: Annotated[Whole, "with select=validation, epochs without a gain before stopping; 0: never"] = 0
    threads: Annotated[Count, "threads of one run; recorded, but not in its id"] = 1


def show(value: Any) -> str:
    """A value as it is typed after `--set name=`."""
    if isinstance(value, list | tuple):
        return f"[{','.join(map(show, value))}]"
    return str(value).lower() if isinstance(value, bool | None) else str(value)


def settings_text(settings: Mapping[str, Any]) -> str:
    return " ".join(f"{name}={show(value)}" for name, value in settings.items())


def parse_assignment(text: str) -> tuple[str, Any]:
    """`lr=0.1,0.01` -> ("lr", [0.1, 0.01]); `widths=[16,8]` -> ("widths", [[16, 8]])."""
    name, equals, values = (part.strip() for part in text.partition("="))
    item = r"\s*(?:\[[^\[\]]*\]|[^,\[\]\s][^,\[\]]*)\s*"
    if not (name and equals and re.fullmatch(f"{item}(?:,{item})*", values)):
        raise InputError(f"--set {text}: write name=value, name=a,b for a sweep, or name=[a,b] for a list.")
    parsed = [_parse_value(value.strip()) for value in re.findall(item, values)]
    return name, parsed if len(parsed) > 1 or isinstance(parsed[0], list) else parsed[0]


def _parse_value(text: str) -> Any:
    if text.startswith("["):
        return [_parse_value(item.strip()) for item in text[1:-1].split(",") if item.strip()]
    for number in (int, float):
        try:
            return number(text)
        except ValueError:
            pass
    return {"true": True, "false": False, "none": None}.get(text.lower(), text)
