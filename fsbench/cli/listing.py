"""`fsbench list`."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from fsbench.contract import Entry
    from fsbench.settings import Setting

Row = tuple[str, str]


def _defaults(settings: Mapping[str, "Setting"], tuned: Mapping[str, Any] | None = None) -> str:
    from fsbench.settings import show

    values = {**{name: setting.default for name, setting in settings.items()}, **(tuned or {})}
    return " ".join(f"{name}={show(value)}" for name, value in values.items())


def _entry_row(entry: "Entry") -> Row:
    summary = f"{entry.summary} Costly: runs only when named." if entry.costly else entry.summary
    special = "".join(f"; for {where}: {_defaults({}, values)}" for where, values in entry.tuned.items())
    return entry.name, f"{summary}\n{_defaults(entry.settings, entry.defaults)}{special}"


def _sections() -> Iterator[tuple[str, list[Row]]]:
    from fsbench.registry import built_in, models_for
    from fsbench.settings import Scoring, Training, declared
    from fsbench.standard.tracks import tracks_called
    from fsbench.sweep.suites import ALL_TRACKS, built_in_suites, read_suite

    tasks, models, strategies = built_in("task"), built_in("model"), built_in("strategy")
    everything = [declared(Training), declared(Scoring)]
    everything += [entry.settings for entry in (*tasks, *models, *strategies)]
    yield "Suites", [(name, read_suite(name).description) for name in built_in_suites()]
    tracks = [
        (track.name, track.description + (" A draft: no results ship yet." if track.is_draft else ""))
        for track in tracks_called(ALL_TRACKS)
    ]
    yield "Standard tracks", [*tracks, (ALL_TRACKS, "All of these.")]
    yield "Tasks", list(map(_entry_row, tasks))

    scenarios: dict[Row, list[str]] = {}
    for task in tasks:
        for name in task.scenarios:
            everything.append(settings := task.scenario_settings(name))
            text = f"{getattr(task.build, name).__doc__} {_defaults(settings)}"
            scenarios.setdefault((name, text.strip()), []).append(task.name)
    yield (
        "Scenarios",
        [(name, f"{text}\nfor {', '.join(users)}") for (name, text), users in scenarios.items()],
    )

    for kind, task in {task.kind: task for task in tasks}.items():
        yield f"Models for {kind}", list(map(_entry_row, models_for(task)))
    yield "Strategies", list(map(_entry_row, strategies))
    yield "Training of networks", [("defaults", _defaults(declared(Training)))]
    yield "Scoring", [("defaults", _defaults(declared(Scoring)))]
    helps = {name: setting.help for settings in reversed(everything) for name, setting in settings.items()}
    yield "Settings", sorted(helps.items())


def list_everything() -> None:
    """Show the suites, tasks, scenarios, models, strategies and settings, with their defaults."""
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    console = Console()
    for title, rows in _sections():
        table = Table(title=title, title_justify="left", title_style="bold", box=None, show_header=False)
        table.add_column(style="cyan", min_width=18, no_wrap=True)
        table.add_column(overflow="fold")
        for name, text in rows:
            table.add_row(Text(name), Text(text.strip()))
        console.print(table, "")
