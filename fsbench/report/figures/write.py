"""Choose the figures of a report, and keep its folder `figures` up to date."""

import re
from collections.abc import Iterator
from itertools import zip_longest
from pathlib import Path
from typing import NamedTuple

from fsbench._utils.figure_style import model_colours, save_figure
from fsbench._utils.files import write_atomically
from fsbench._utils.grouping import group_by
from fsbench.report.analysis.studies import Study
from fsbench.report.figures.heat_maps import ablation_panels, points_panels
from fsbench.report.figures.panels import MOST_PANELS, Panel, compose
from fsbench.report.figures.scores import cost_panels, published_panels, size_panels
from fsbench.report.figures.streams import forgetting_panels, matrix_panels, stream_panels

# Drawing is the slow part of a report, so it has a budget of panels. A huge folder gets an overview only.
_PANELS = 120
_PANELS_IF_HUGE = 12
_HUGE = 500  # cells
_LIST_NAME = ".written"


class Picture(NamedTuple):
    name: str
    caption: str
    inches: float  # its width
    png: bytes


def write_figures(studies: list[Study], folder: Path) -> tuple[list[Picture], bool]:
    """The figures written, and whether those are all that the records allow."""
    colours = model_colours(method.model for study in studies for method in study.by_method)
    room = _PANELS if sum(len(study.cells) for study in studies) <= _HUGE else _PANELS_IF_HUGE
    kinds = list(group_by(studies, lambda study: study.kind).values())
    pictures: dict[str, tuple[int, Picture]] = {}
    complete = True
    # In rounds, so that every task has its main figure before any has its second.
    rounds = zip_longest(*map(_charts, kinds))
    for i, chart in ((i, chart) for charts in rounds for i, chart in enumerate(charts) if chart):
        if room <= 0:
            complete = False
            break
        suffix, caption, panels = chart
        name = f"{_file_name('-'.join(kinds[i][0].kind))}-{_file_name(suffix)}"
        while name in pictures:
            name += f"-{i}"
        most = min(room, MOST_PANELS)
        figure = compose(panels, colours, most)
        png = save_figure(figure, folder / name)
        pictures[name] = i, Picture(name, f"{kinds[i][0].task_label}: {caption}", figure.get_figwidth(), png)
        room -= min(most, len(panels))
    _remove_stale(folder, list(pictures))
    return [picture for _, picture in sorted(pictures.values(), key=lambda pair: pair[0])], complete


def _file_name(text: str) -> str:
    return re.sub(r"[^a-z0-9_]+", "-", text.lower()).strip("-")[-80:]


def _charts(studies: list[Study]) -> Iterator[tuple[str, str, list[Panel]]]:
    """The figures of one task and scenario, the most telling first: name, caption and panels."""
    measures = {measure: None for study in studies for measure in [*study.tested_measures, study.headline[0]]}
    charts = [(m.name, f"{m.label} by train size", size_panels(studies, m)) for m in measures]
    charts += [
        ("published", "measured beside published", published_panels(studies)),
        ("points", "points by train size", points_panels(studies)),
        ("ablation", "the swept settings", ablation_panels(studies)),
        ("tradeoff", "forgetting against the final score", forgetting_panels(studies)),
        ("cost", "the score against training time", cost_panels(studies)),
        ("matrix", "the score matrix", matrix_panels(studies)),
        ("stream", "each experience's score along the stream", stream_panels(studies)),
    ]
    return ((name, caption, panels) for name, caption, found in charts if (panels := list(found)))


def _remove_stale(folder: Path, names: list[str]) -> None:
    """Only figures that an earlier report listed as its own: the user may keep others here."""
    listed = folder / _LIST_NAME
    stale = set(listed.read_text(errors="replace").split()) - set(names) if listed.exists() else set()
    for path in folder.glob("*"):
        if path.stem in stale and path.suffix in (".png", ".pdf"):
            path.unlink(missing_ok=True)
    write_atomically(listed, "".join(f"{name}\n" for name in names))
