"""The README's figure."""

from fsbench._utils.figure_style import figure_style, model_colours
from fsbench.report.analysis.measures import (
    FORGETTING,
)
from fsbench.report.figures.panels import compose
from fsbench.report.figures.scores import size_panels

from .reference import IMAGES, is_usual, studies


def draw_headline() -> None:
    (study,) = [study for study in studies("paper-continual") if is_usual(study.cells[0])]
    panels = [panel for measure in (study.scores.a1, FORGETTING) for panel in size_panels([study], measure)]
    colours = model_colours(cell.method.model for cell in study.cells)
    panels = [panel._replace(size=(3.0, 2.1), same_y=False) for panel in panels]
    with figure_style():
        compose(panels, colours).savefig(IMAGES / "headline.png", dpi=150)
