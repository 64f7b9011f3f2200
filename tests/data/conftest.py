import shutil

import pytest


@pytest.fixture
def write(tmp_path):
    """Write text or bytes to a file below the test's folder, and give its path."""

    def write(name, content):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


@pytest.fixture
def pack(tmp_path_factory):
    """Pack a folder as 'zip' or 'gztar', with or without its own name on top."""

    def pack(folder, kind="zip", top=True):
        base = tmp_path_factory.mktemp("packed") / folder.name
        shutil.make_archive(str(base), kind, *((folder.parent, folder.name) if top else (folder,)))
        return next(base.parent.iterdir())

    return pack


@pytest.fixture
def empty_cache(tmp_path_factory, monkeypatch):
    folder = tmp_path_factory.mktemp("cache")
    monkeypatch.setenv("FSBENCH_CACHE", str(folder))
    return folder


@pytest.fixture(scope="session")
def box_off():
    """The text of an OFF file: a box of four-cornered faces with the given sides."""

    def box_off(x, y, z):
        corners = [f"{i * x} {j * y} {k * z}" for i in (0, 1) for j in (0, 1) for k in (0, 1)]
        faces = ["4 0 1 3 2", "4 4 6 7 5", "4 0 4 5 1", "4 2 3 7 6", "4 0 2 6 4", "4 1 5 7 3"]
        return "\n".join(["OFF", "8 6 0", *corners, *faces, ""])

    return box_off
