"""`fsbench verify`: the checks of each entrant in a folder, and repeats of those whose code is named."""

from collections.abc import Iterator
from pathlib import Path
from typing import Literal, NamedTuple

from fsbench._utils.text import count, printable
from fsbench.standard.checks import caveats, faults
from fsbench.standard.entries import CodeRole, Result, read_entry
from fsbench.standard.leaderboard.text import draft_note
from fsbench.standard.repeating import code_for, repeat
from fsbench.sweep.options import Options

MOST_FAULTS = 10  # shown for one entrant


class Finding(NamedTuple):
    kind: Literal["ok", "note", "rejected"]
    text: str


def verify_entry(folder: Path, given: dict[CodeRole, str], runs: int, options: Options) -> bool:
    """Print the findings as they come. True if none rejects the entry."""
    results = read_entry(folder)
    code = {result: code_for(result, given) if given else None for result in results}
    passes = True
    for result in results:
        print(f"{result.name} on {result.track.title}, {result.entrant.division} division:")
        for kind, text in _findings(result, code[result], runs, options):
            print(f"  {kind}: {printable(text)}", flush=True)
            passes &= kind != "rejected"
    if given and not any(code.values()):
        print(
            f"rejected: no entrant was made by {printable(' with '.join(given.values()))}. Name the very "
            "code that made the runs. If both model and strategy are your own, name both."
        )
        passes = False
    if note := draft_note(list(dict.fromkeys(result.track for result in results)), advice=False):
        print(note)
    print(f"{folder} {'passes' if passes else 'is rejected'}.")
    return passes


def _findings(
    result: Result, code: dict[CodeRole, str] | None, runs: int, options: Options
) -> Iterator[Finding]:
    if found := faults(result):
        yield from (Finding("rejected", fault.text) for fault in found[:MOST_FAULTS])
        if len(found) > MOST_FAULTS:
            yield Finding("rejected", f"and {count(len(found) - MOST_FAULTS, 'more fault')}")
        return
    yield Finding(
        "ok", f"all {len(result.done)} runs keep to the track, and the predictions give their scores"
    )
    yield from (Finding("note", text) for text in caveats(result))
    if code is None:
        yield Finding("note", "no run was trained again; for that, name its code with --model or --strategy")
        return
    for agrees, text in repeat(result, code, runs, options):
        yield Finding("ok" if agrees else "rejected", text)
