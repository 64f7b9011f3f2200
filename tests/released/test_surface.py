"""A program written against a release keeps working: its names, parameters, defaults and flags stay."""

import json
from pathlib import Path

import pytest
from released import surface

RELEASES = sorted(Path(__file__).parent.glob("surface-*.json"))


def breaks(released, now):
    """Why a call that fitted the `released` parameters might not fit those of `now`."""
    positional = [p for p in released if p[1].startswith("POSITIONAL")]
    by_name = {p[0]: p for p in now}
    found = [f"{p[0]} moved" for i, p in enumerate(positional) if [q[:2] for q in now[i : i + 1]] != [p[:2]]]
    for name, kind, *default in released:
        if name not in by_name:
            found.append(f"{name} is gone")
        elif default and by_name[name][2:] != default:
            found.append(f"{name} has another default")
        elif kind.startswith("VAR") and by_name[name][1] != kind:
            found.append(f"{name} takes fewer arguments")
    old_names = {p[0] for p in released}
    required = [p[0] for p in now if len(p) == 2 and not p[1].startswith("VAR")]
    return found + [f"{name} is new and required" for name in required if name not in old_names]


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.stem)
def test_python_names_keep_their_parameters_and_defaults(release):
    released, now = json.loads(release.read_text())["python"], surface.python_names()
    assert sorted(released.keys() - now.keys()) == []
    assert {name: found for name in released if (found := breaks(released[name], now[name]))} == {}


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.stem)
def test_flags_keep_their_defaults(release):
    released, now = json.loads(release.read_text())["flags"], surface.flags()
    assert {name: now.get(name, "gone") for name in released} == released


@pytest.mark.parametrize(
    ("changed", "fault"),
    [
        (lambda a, b=1, c=2, *, d=3: None, None),
        (lambda a, c=2, b=1, *, d=3: None, "b moved"),
        (lambda a, b=2, *, d=3: None, "b has another default"),
        (lambda a, b=1: None, "d is gone"),
        (lambda a, b=1, *, c, d=3: None, "c is new and required"),
    ],
)
def test_a_break_is_noticed(changed, fault):
    released = surface.parameters(lambda a, b=1, *, d=3: None)
    assert breaks(released, surface.parameters(changed)) == ([fault] if fault else [])
