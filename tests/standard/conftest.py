import shutil
from pathlib import Path

import pytest
from standard.helpers import MINE, PARTS, command, use_tracks

from fsbench.standard.pack import pack


@pytest.fixture(scope="session")
def released(tmp_path_factory):
    """The path of a release: tiny-clouds is searched, run and packed, and a user has entered it."""
    root = tmp_path_factory.mktemp("standard")
    (root / "mine.py").write_text(MINE)
    (root / "standard_test_parts.py").write_text(PARTS)
    with pytest.MonkeyPatch.context() as monkeypatch:
        use_tracks(monkeypatch, Path(__file__).with_name("tracks"), root / "tracks")
        command("tune", "tiny-clouds", "--out", root / "built-in")
        command("run", "tiny-clouds", "--out", root / "built-in")
        pack([root / "built-in"])
        printed = command("run", "tiny-clouds", "--model", f"{root}/mine.py:net", "--out", root / "entry")
        (root / "printed.txt").write_text(printed, "utf-8")
    return root


@pytest.fixture
def here(released, tmp_path, monkeypatch):
    """A working folder with copies of all that."""
    shutil.copytree(released, tmp_path, dirs_exist_ok=True, ignore=shutil.ignore_patterns("tracks"))
    use_tracks(monkeypatch, released / "tracks", tmp_path / "tracks")
    monkeypatch.chdir(tmp_path)
    return tmp_path
