"""The places for measured figures in the README and the manual, and what fills each.

A page marks a place with `<!-- name -->` and `<!-- end -->`.
"""

import re
from collections.abc import Callable
from functools import partial

from .calibration import agem, calibration, calibration_search
from .claims import RIVALS, claims, rivals
from .entrants import CONTROLS, entrants, incremental
from .forecasts import forecasts
from .forgetting import FORGETTING_SCENARIOS, forgetting_effects, forgetting_gaps
from .reference import ROOT
from .scores import ablation, by_metric, by_model, by_strategy, open_choices
from .speed import cost, speed, speed_headline, speed_rate, speed_zen5
from .standard import TRACKS, leaders, resolution, standings, tuned_claims

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
PLACE = re.compile(r"^<!-- (?!end )([\w-]+) -->\n.*?^<!-- end -->$", re.S | re.M)
BLOCKS: dict[str, Callable[[], str]] = {
    **{track: partial(standings, track) for track in TRACKS},
    "leaders": leaders,
    "resolution": resolution,
    "tuned-claims": tuned_claims,
    "claims": claims,
    "rivals": partial(rivals, RIVALS),
    "controls": partial(rivals, CONTROLS),
    "entrants": entrants,
    "incremental": incremental,
    "cost": cost,
    "forecasts": forecasts,
    "open-choices": open_choices,
    "paper-ablation": ablation,
    "paper-continual": partial(by_metric, "paper-continual"),
    **{
        suite: partial(by_model, suite)
        for suite in ("paper-points", "paper-signals", "paper-ratings", "ratings-in-turns")
    },
    "shifts": partial(by_strategy, "shifts"),
    **{f"calibration-{scenario}": partial(calibration, scenario) for scenario in ("permuted", "classes")},
    "calibration-search": calibration_search,
    "calibration-agem": agem,
    **{f"forgetting-{scenario}": partial(forgetting_gaps, scenario) for scenario in FORGETTING_SCENARIOS},
    "forgetting-effects": forgetting_effects,
    "speed": speed,
    "speed-headline": speed_headline,
    "speed-zen5": speed_zen5,
    "speed-rate": speed_rate,
}


def filled(text: str) -> str:
    return PLACE.sub(lambda place: f"<!-- {place[1]} -->\n\n{BLOCKS[place[1]]()}\n\n<!-- end -->", text)
