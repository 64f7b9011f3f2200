"""Put finished entries into the package: `python -m fsbench.standard.pack FOLDER...`."""

import math
import sys
from collections.abc import Iterator
from pathlib import Path

from fsbench._utils.grouping import group_by
from fsbench._utils.text import count, printable
from fsbench.errors import InputError
from fsbench.standard.checks import faults
from fsbench.standard.entries import Result, read_entry
from fsbench.standard.shipped import read_shipped, write_shipped
from fsbench.standard.tracks import Track


def pack(folders: list[Path]) -> None:
    """Each entrant joins those that ship with its track, or replaces the one of its name. All or nothing."""
    entered = [result for folder in folders for result in read_entry(folder)]
    problems, packed = [], {}
    for track, results in group_by(entered, lambda result: result.track).items():
        for result in results:
            reasons = [*(fault.text for fault in faults(result)), *_unequal_searches(result)]
            problems += [f"{track.name}, {result.name}: {reason}" for reason in reasons[:3]]
        for name, alike in group_by(results, lambda result: result.name).items():
            if len(alike) > 1:
                problems.append(f"{track.name}, {name}: it is in several of the folders")
        packed[track] = list(
            {result.entrant.key: result for result in read_shipped(track) + results}.values()
        )
        problems += _missing_built_ins(track, packed[track])
    if problems:
        raise InputError("\n  ".join(["Nothing was packed.", *map(printable, problems)]))
    for track, results in packed.items():
        write_shipped(track, results)
        megabytes = track.results_path.stat().st_size / 1e6
        print(f"{track.results_path}: {count(len(results), 'entrant')}, {megabytes:.2f} MB")


def _missing_built_ins(track: Track, results: list[Result]) -> Iterator[str]:
    present = {(result.entrant.model, result.entrant.strategy) for result in results}
    for entrant in track.built_ins:
        if (entrant.model, entrant.strategy) not in present:
            yield f"{track.name} lacks its entrant {entrant.model} with {entrant.strategy}"


def _unequal_searches(result: Result) -> Iterator[str]:
    """A built-in entrant must have had the track's search, whole, and have kept to its outcome."""
    entrant, track = result.entrant, result.track
    if not track.built_in(entrant.model, entrant.strategy):
        return
    searches = {search.part: search for search in entrant.searches}
    settings = {s.part: entrant.cells[s.name].settings for s in track.steps if s.name in entrant.cells}
    for part, own in settings.items():
        grid, search = track.search_grid(own), searches.get(part.name)
        if grid and not (search and len(search.candidates) == math.prod(map(len, grid.values()))):
            yield f"its recipe for {part.name} is not from `fsbench tune {track.name}`"


if __name__ == "__main__":
    if len(sys.argv) < 2 or sys.argv[1].startswith("-"):
        sys.exit(__doc__)
    try:
        pack([Path(folder) for folder in sys.argv[1:]])
    except InputError as error:
        sys.exit(f"Error: {error}")
