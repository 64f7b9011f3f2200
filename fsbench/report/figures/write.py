"""Choose the figures of a report, and keep its folder `figures` up to date."""

import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from fsbench._utils.figure_style import model_colours, save_figure
from fsbench._utils.files import write_atomically
from fsbench._utils.grouping import group_by
from fsbench.report.analysis.measures import FORGETTING
from fsbench.report.analysis.rankings import Rankings
from fsbench.report.analysis.studies import Study
from fsbench.report.analysis.summary import main_ranking
from fsbench.report.figures.confusion import confusion_panels
from fsbench.report.figures.differences import difference_panels, is_tested
from fsbench.report.figures.heat_maps import ablation_panels, points_panels
from fsbench.report.figures.losses import loss_panels
from fsbench.report.figures.panels import MOST_PANELS, Panel, compose
from fsbench.report.figures.published import published_panels
from fsbench.report.figures.scores import cost_panels, size_panels
from fsbench.report.figures.streams import anytime_panels, forgetting_panels, matrix_panels, stream_panels

# Drawing is the slow part of a report, so it has a budget. A figure costs one more than its panels.
_BUDGET = 160
_BUDGET_IF_HUGE = 12
_HUGE = 500  # cells
_LIST_NAME = ".written"


class Picture(NamedTuple):
    study: Study
    chart: str  # the end of its name
    name: str
    caption: str
    inches: float  # its width
    png: bytes


class _Chart(NamedTuple):
    name: str
    caption: str
    panels: Iterable[Panel]  # lazy, since a large folder has room for few


def write_figures(studies: list[Study], rankings: Rankings, folder: Path) -> tuple[list[Picture], bool]:
    """The figures written, each study's main one first, and whether the budget allowed all."""
    colours = model_colours(method.model for study in studies for method in study.by_method)
    room = _BUDGET if sum(len(study.cells) for study in studies) <= _HUGE else _BUDGET_IF_HUGE
    pictures: dict[str, Picture] = {}
    complete = True
    for study, chart in _in_turns(studies, rankings):
        panels = list(chart.panels)
        if not panels:
            continue
        room -= 1 + min(len(panels), MOST_PANELS)
        if room < 0 and pictures:
            complete = False
            break
        name = _free_name(study, chart.name, pictures)
        figure = compose(panels, colours)
        png = save_figure(figure, folder / name)
        pictures[name] = Picture(study, chart.name, name, chart.caption, figure.get_figwidth(), png)
    _remove_stale(folder, list(pictures))
    return list(pictures.values()), complete


def largest_first(studies: list[Study]) -> list[list[Study]]:
    """The studies of each task and scenario."""
    kinds = group_by(studies, lambda study: study.kind).values()
    return [sorted(relatives, key=lambda study: -len(study.cells)) for relatives in kinds]


def _in_turns(studies: list[Study], rankings: Rankings) -> Iterator[tuple[Study, _Chart]]:
    """Every study gets its main figure before any gets its second, and every task before a second study."""
    kinds = largest_first(studies)
    places = {study: place for relatives in kinds for place, study in enumerate(relatives)}
    relatives_of = {relatives[0]: relatives for relatives in kinds}
    ordered = sorted(studies, key=places.__getitem__)
    charts = [_charts(study, relatives_of.get(study, []), rankings) for study in ordered]
    for turn in zip(*charts, strict=True):
        yield from zip(ordered, turn, strict=True)


def _charts(study: Study, relatives: list[Study], rankings: Rankings) -> Iterator[_Chart]:
    """The same number for every study, the most telling first. One that would say nothing has no panels."""
    own, measure, first = [study], study.measure, study.headline[0]
    several = sum(bool(cell.done) for cell in study.cells) > 1
    yield _Chart(measure.name, f"The {measure.label} of each method", size_panels(own, measure))
    ranking = main_ranking(study, rankings)
    tested = ranking if ranking and is_tested(ranking) else None
    yield _Chart("differences", "Paired differences to the best method", difference_panels(tested))
    rivals = own if several else []
    yield _Chart(FORGETTING.name, "The forgetting of each method", size_panels(rivals, FORGETTING))
    further = [] if first in study.tested_measures else rivals
    yield _Chart(first.name, f"The {first.label} of each method", size_panels(further, first))
    yield _Chart("anytime", "The score along a single pass", anytime_panels(own))
    yield _Chart("published", "Measured beside published", published_panels(own))
    yield _Chart("confusion", "Which classes are taken for which", confusion_panels(own))
    yield _Chart("points", "Points by train size", points_panels(relatives))
    yield _Chart("ablation", "The swept settings", ablation_panels(own if _has_variants(study) else []))
    yield _Chart("tradeoff", "Forgetting against the final score", forgetting_panels(rivals))
    yield _Chart("cost", "The score against training time", cost_panels(rivals))
    yield _Chart("matrix", "The score on each experience, after each", matrix_panels(own))
    yield _Chart("stream", "Each experience's score along the stream", stream_panels(own))
    yield _Chart("loss", "The training loss", loss_panels(own))


def _has_variants(study: Study) -> bool:
    """At one train size: a setting that changes only along with the size shows nothing of its own."""
    return len({(cell.size, cell.method[:2]) for cell in study.cells}) < len(study.cells)


def _free_name(study: Study, chart: str, taken: Iterable[str]) -> str:
    """The first study of a task and scenario has the plain name. The others add what tells them apart."""
    plain = f"{_file_name('-'.join(study.kind))}-{_file_name(chart)}"
    if plain not in taken:
        return plain
    name = stem = f"{plain}-{_file_name(study.subtitle())[:40]}".strip("-")
    copies = 0
    while name in taken:
        copies += 1
        name = f"{stem}-{copies}"
    return name


def _file_name(text: str) -> str:
    return re.sub(r"[^a-z0-9_]+", "-", text.lower()).strip("-")[-80:]


def _remove_stale(folder: Path, names: list[str]) -> None:
    """Only figures that an earlier report listed as its own: the user may keep others here."""
    listed = folder / _LIST_NAME
    stale = set(listed.read_text(errors="replace").split()) - set(names) if listed.exists() else set()
    for path in folder.glob("*"):
        if path.stem in stale and path.suffix in (".png", ".pdf"):
            path.unlink(missing_ok=True)
    write_atomically(listed, "".join(f"{name}\n" for name in names))
