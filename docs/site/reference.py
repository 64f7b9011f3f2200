"""The site's reference pages, written from the commands' help and from the docstrings."""

import inspect
from collections.abc import Iterator
from html import escape
from importlib import import_module
from typing import Any

import typer

from fsbench.cli import app

MODULES = ["", ".tasks", ".metrics", ".plots", ".explain", ".nn", ".nn.views", ".nn.groups", ".nn.theory"]


def commands_page() -> str:
    return "\n\n".join(["# Commands", *_describe(typer.main.get_command(app), "fsbench")])


def _describe(command: Any, name: str) -> Iterator[str]:
    if hasattr(command, "commands"):
        for word, inner in command.commands.items():
            yield from _describe(inner, f"{name} {word}")
        return
    yield f"## {name}"
    yield inspect.cleandoc(command.help)
    for parameter in command.params:
        if parameter.param_type_name == "argument":
            term = parameter.metavar or parameter.name.upper()
        else:
            term = f"{parameter.opts[0]} {parameter.metavar or ''}".strip()
        yield f"- `{term}`: {escape(parameter.help or '', quote=False)}"


def python_page() -> str:
    parts = ["Functions and classes\n" + "=" * 21]
    for module in (import_module(f"fsbench{suffix}") for suffix in MODULES):
        parts.append(f"{module.__name__}\n{'-' * len(module.__name__)}")
        for name in module.__all__:
            if inspect.isclass(getattr(module, name)):
                parts.append(f".. autoclass:: {module.__name__}.{name}")
            elif inspect.isfunction(getattr(module, name)):
                parts.append(f".. autofunction:: {module.__name__}.{name}")
    return "\n\n".join(parts)
