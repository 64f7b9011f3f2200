"""The reference results, as studies with their published counterparts."""

from functools import cache
from math import nan
from pathlib import Path

from fsbench.records import read_records
from fsbench.report.analysis.measures import Measure
from fsbench.report.analysis.studies import Cell, Study, find_studies
from fsbench.report.published.matches import PublishedMatch, find_matches

ROOT = Path(__file__).parents[2]
REFERENCE = ROOT / "results" / "reference"
IMAGES = ROOT / "docs" / "images"
POINTS = 64  # of the clouds, unless a row says otherwise


@cache
def studies(suite: str) -> list[Study]:
    return find_studies(read_records(REFERENCE / suite))


def is_usual(cell: Cell) -> bool:
    return cell.settings.get("points", POINTS) == POINTS


@cache
def matches(study: Study) -> list[PublishedMatch]:
    return find_matches([study])


def published(study: Study, cell: Cell, measure: Measure) -> float:
    means = (t.published.mean for t in matches(study) if t.cell is cell and t.measure is measure)
    return next(means, nan)
