"""What a program can use of fsbench, as plain data. Run this file in a release to store its surface."""

import inspect
import json
from importlib import import_module

import typer

from fsbench.cli import app

MODULES = ["", ".nn", ".nn.groups", ".nn.theory", ".metrics", ".plots", ".explain", ".tasks"]


def parameters(function):
    """Name, kind and default of each. A default that JSON cannot hold is only noted to exist."""
    try:
        found = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return []
    plain = int | float | str | tuple | None
    return [
        [p.name, p.kind.name]
        + ([] if p.default is p.empty else [repr(p.default) if isinstance(p.default, plain) else "..."])
        for p in found
    ]


def own_members(cls):
    ours = [base for base in cls.__mro__ if base.__module__.startswith("fsbench")]
    return sorted({name for base in ours for name in vars(base) if not name.startswith("_")})


def python_names():
    names = {}
    for suffix in MODULES:
        module = import_module(f"fsbench{suffix}")
        for name in module.__all__:
            thing = getattr(module, name)
            names[f"{module.__name__}.{name}"] = parameters(thing)
            for member in own_members(thing) if isinstance(thing, type) else ():
                value = getattr(thing, member, None)
                names[f"{module.__name__}.{name}.{member}"] = (
                    parameters(value) if inspect.isfunction(value) else []
                )
    return names


def flags(command=None, path="fsbench"):
    command = command or typer.main.get_command(app)
    found = {
        f"{path} {flag if p.param_type_name == 'option' else f'argument {place}'}": repr(p.default)
        for place, p in enumerate(command.params)
        for flag in p.opts
    }
    for name, child in getattr(command, "commands", {}).items():
        found |= flags(child, f"{path} {name}")
    return {name: default.replace("Posix", "").replace("Windows", "") for name, default in found.items()}


if __name__ == "__main__":
    print(json.dumps({"python": python_names(), "flags": flags()}))
