"""Read the settings of a function from its signature, and check their values."""

import inspect
import json
from collections.abc import Callable, Collection
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Any, get_args, get_origin

from pydantic import ConfigDict, PydanticUserError, TypeAdapter, ValidationError

from fsbench.errors import InputError
from fsbench.settings.text import show

REQUIRED = inspect.Parameter.empty
_CONFIG = ConfigDict(allow_inf_nan=False, coerce_numbers_to_str=True)


@dataclass(frozen=True)
class GivesWay:
    """Marks a setting that came after the first release, when users may already have taken its name.

    Where a user's own task, model or strategy has a parameter of that name, only that one gets the value.
    """


@dataclass(frozen=True)
class LeftOutOfIds:
    """Run ids leave a setting out when it has this value, rather than when it has its default.

    It keeps released ids valid for a setting whose declared default has changed.
    """

    value: Any


@dataclass(frozen=True)
class Setting:
    name: str
    default: Any
    annotation: Any
    extras: tuple[Any, ...] = ()  # what follows the type inside `Annotated`

    @property
    def help(self) -> str:
        return next((extra for extra in self.extras if isinstance(extra, str)), "")

    @property
    def gives_way(self) -> bool:
        return any(isinstance(extra, GivesWay) for extra in self.extras)

    @cached_property
    def left_out_of_ids(self) -> Any:
        return next((extra.value for extra in self.extras if isinstance(extra, LeftOutOfIds)), self.default)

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
            raise InputError(f"Setting {self.name}={show(value)}: {_cause(error)}.") from None
        except (TypeError, ValueError):
            raise InputError(f"Setting {self.name}={value!r}: use a finite number, text or a list.") from None
        return value

    def sweep(self, given: Any) -> list[Any]:
        """The values that `given` stands for: a list is a sweep, unless the setting itself is a list."""
        if not isinstance(given, list | tuple):
            return [self.check(given)]
        if not given and self.default != ():
            raise InputError(f"Setting {self.name} is an empty list. Give it a value.")
        if self.annotation is not Any and not any(isinstance(item, list | tuple) for item in given):
            try:
                return [self.check(given)]
            except InputError:
                if isinstance(self.default, list | tuple) and self.default:
                    raise
        return [self.check(item) for item in given]


def _cause(error: ValidationError) -> str:
    first = error.errors()[0]
    if first["type"] == "less_than_equal":
        return f"the limit is {first['ctx']['le']:,}. Use a smaller value"
    return first["msg"][0].lower() + first["msg"][1:]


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
        extras = get_args(annotation)[1:] if get_origin(annotation) is Annotated else ()
        found[name] = Setting(name, default, annotation | None if default is None else annotation, extras)
    return found


def _guess_type(default: Any) -> Any:
    if isinstance(default, bool | float | list | tuple):
        return type(default)
    return int | float if isinstance(default, int) else Any  # `scale=1` may well mean a float
