"""Settings as they are typed after `--set`."""

import re
from collections.abc import Mapping
from typing import Any

from fsbench.errors import InputError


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
