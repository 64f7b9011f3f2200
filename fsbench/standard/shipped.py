"""The results that ship with a track, as one zip. See docs/records.md.

They are ordinary records without their validation predictions and loss curves. Runs predict much alike, so
their arrays are compressed as one stream, and an array that recurs, such as the test labels, is stored once.
"""

import io
import json
import lzma
import zipfile
import zlib
from base64 import b64decode, b64encode
from collections.abc import Callable
from copy import deepcopy

from fsbench._utils.files import write_atomically
from fsbench.errors import InputError
from fsbench.records import HeldOut, Record, parse_lines
from fsbench.standard.entries import Entrant, Result, list_text, parse_list
from fsbench.standard.tracks import Track

FORMAT = 1


def write_shipped(track: Track, results: list[Result]) -> None:
    places: dict[str, str] = {}
    arrays = bytearray()

    def moved_out(packed: str) -> str:
        if packed not in places:
            kind, _, text = packed.partition(":")
            content = zlib.decompress(b64decode(text))
            places[packed] = f"{kind}:{len(arrays)}:{len(content)}"
            arrays.extend(content)
        return places[packed]

    # Step by step, since runs on one test set are the most alike.
    records = [_slim(run) for step in track.steps for result in results for run in result.runs[step.name]]
    for record in records:
        _convert_arrays(record, moved_out)
    members = {
        "about.json": json.dumps({"format": FORMAT, "rules": track.rules}).encode(),
        "entrants.json": list_text([result.entrant for result in results]).encode(),
        "records.jsonl": "".join(f"{json.dumps(record)}\n" for record in records).encode(),
        "arrays.bin": bytes(arrays),
    }
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for name, member in members.items():
            archive.writestr(zipfile.ZipInfo(name), member, zipfile.ZIP_LZMA)  # no date, so packing repeats
    write_atomically(track.results_path, content.getvalue())


def shipped_entrants(track: Track) -> list[Entrant]:
    """Empty for a draft."""
    if track.is_draft:
        return []
    return parse_list(_member(track, "entrants.json"), Entrant, track.results_path)


def read_shipped(track: Track) -> list[Result]:
    """Empty for a draft."""
    if not (entrants := shipped_entrants(track)):
        return []
    arrays = _member(track, "arrays.bin")

    def moved_in(place: str) -> str:
        kind, start, length = place.split(":")
        content = arrays[int(start) : int(start) + int(length)]
        return f"{kind}:{b64encode(zlib.compress(content, level=0)).decode()}"

    records = list(parse_lines(_member(track, "records.jsonl").splitlines(), track.results_path))
    for record in records:
        _convert_arrays(record, moved_in)
    return [Result.among(records, entrant, None) for entrant in entrants]


def _member(track: Track, name: str) -> bytes:
    path = track.results_path
    try:
        with zipfile.ZipFile(path) as archive:
            about, content = json.loads(archive.read("about.json")), archive.read(name)
    except (zipfile.BadZipFile, lzma.LZMAError, KeyError, EOFError, ValueError):
        raise InputError(f"{path} is damaged. Install fsbench again.") from None
    if about["format"] != FORMAT:
        raise InputError(f"{path} has format {about['format']}, which is not {FORMAT}. Upgrade fsbench.")
    if about["rules"] != track.rules:
        raise InputError(
            f"{track.path} has changed since its results were packed. A released track never changes: "
            "undo that, and make the change in a new version."
        )
    return content


def _slim(record: Record) -> Record:
    slim = deepcopy(record)
    assert slim["predictions"]
    slim["predictions"]["validation"] = HeldOut(sizes=[], truth="", predicted=[])
    slim["loss_curve"] = []
    return slim


def _convert_arrays(record: Record, convert: Callable[[str], str]) -> None:
    kept = record["predictions"]
    assert kept
    kept["test"]["truth"] = convert(kept["test"]["truth"])
    kept["test"]["predicted"] = list(map(convert, kept["test"]["predicted"]))
    kept["jackknife"] = list(map(convert, kept["jackknife"]))
