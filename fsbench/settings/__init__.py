"""Settings are keyword parameters: a task, scenario, model or strategy declares its own by its signature.

An annotation, if there is one, checks the value; a string inside `Annotated` is its help text.
The annotations in `__all__` are public, for users' own models. The other names serve the engine.
"""

from fsbench.settings.declaring import REQUIRED as REQUIRED
from fsbench.settings.declaring import GivesWay
from fsbench.settings.declaring import LeftOutOfIds as LeftOutOfIds
from fsbench.settings.declaring import Setting as Setting
from fsbench.settings.declaring import declared as declared
from fsbench.settings.engine import CHECKS_PER_EXPERIENCE as CHECKS_PER_EXPERIENCE
from fsbench.settings.engine import OWN as OWN
from fsbench.settings.engine import Scoring as Scoring
from fsbench.settings.engine import Training as Training
from fsbench.settings.text import parse_assignment as parse_assignment
from fsbench.settings.text import settings_text as settings_text
from fsbench.settings.text import show as show
from fsbench.settings.types import Count, Counts, Depth, Grid, Positive, Several, Strength, Whole, Width

__all__ = [
    "Count",
    "Counts",
    "Depth",
    "GivesWay",
    "Grid",
    "Positive",
    "Several",
    "Strength",
    "Whole",
    "Width",
]
