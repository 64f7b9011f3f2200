import hashlib
import io
import threading
import zipfile
from dataclasses import replace
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from posixpath import normpath

import h5py
import numpy as np
import pytest

from fsbench.data.check import check
from fsbench.data.datasets import downloading as download
from fsbench.data.datasets import standard_modelnet
from fsbench.data.datasets.mnist import load_mnist
from fsbench.data.datasets.modelnet import load_modelnet40
from fsbench.data.datasets.rating_sets import load_rating_set
from fsbench.data.datasets.registry import DATA_SETS
from fsbench.errors import InputError


def zipped(*names):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for user, name in enumerate(names, 1):
            archive.writestr(name, f"{user}\t1\t5\t100\n")
    return content.getvalue()


CLOUDS = {
    f"{name}/{split}/{name}_{number}.npy": np.random.default_rng([len(name), number]).normal(size=(8, 3))
    for name in ("bed", "chair")
    for split, numbers in {"test": (7, 8), "train": (1, 2, 3)}.items()
    for number in numbers
}


def repository(clouds, compression=zipfile.ZIP_STORED):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", compression) as archive:
        for name, cloud in [("../lamp.npy", np.ones((8, 3))), *clouds]:
            with archive.open(normpath(f"commit/ModelNet40/{name}"), "w") as file:
                np.save(file, cloud.astype(np.float32))
    return content.getvalue()


GOOD = zipped("ml-100k/u1.base", "ml-100k/u1.test")


def digits():
    content, images = io.BytesIO(), np.zeros((1, 28, 28), np.uint8)
    np.savez_compressed(content, x_train=images, y_train=[7], x_test=images, y_test=[2])
    return content.getvalue()


BODIES = {
    "/digits": digits(),
    "/page": b"<!DOCTYPE html><html>Please log in</html>",
    "/other": zipped("other"),
    "/leaves": zipped("ml-100k/u1.base", "../outside"),
    "/endless": bytes(3 * 10**6),
    "/commit": repository(CLOUDS.items()),
    "/repacked": repository(reversed(CLOUDS.items()), zipfile.ZIP_DEFLATED),
    "/edited": repository({**CLOUDS, "bed/test/bed_7.npy": np.eye(8, 3)}.items()),
    "/ragged": repository({**CLOUDS, "bed/test/bed_7.npy": np.eye(3)}.items()),
}


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.asked.append(self.path)
        if self.path == "/missing" or (self.path == "/busy" and len(self.server.asked) == 1):
            return self.send_error(404 if self.path == "/missing" else 503)
        body = BODIES.get(self.path, GOOD)
        self.send_response(200)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body[:100] if self.path in ("/half", "/stall") else body)
        if self.path == "/stall":
            self.server.ending.wait()

    def log_message(self, *args):
        pass


@pytest.fixture
def serve(monkeypatch, empty_cache):
    """Make the given paths on a local server the mirrors of a data set, and give the requests so far."""
    server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
    server.asked, server.ending = [], threading.Event()
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr(download, "PAUSE_SECONDS", 0)

    def serve(*paths, expected=GOOD, name="ml-100k", checksum=None):
        monkeypatch.setattr(download, "TIMEOUT_SECONDS", 0.2 if "/stall" in paths else 30)
        mirrors = tuple(f"http://127.0.0.1:{server.server_port}{path}" for path in paths)
        checksum = checksum or f"sha256:{hashlib.sha256(expected).hexdigest()}"
        source = replace(DATA_SETS[name], mirrors=mirrors, checksum=checksum, megabytes=1)
        monkeypatch.setitem(DATA_SETS, name, source)
        return server.asked

    yield serve
    server.ending.set()
    server.shutdown()
    server.server_close()


@pytest.mark.parametrize(
    ("path", "cause"),
    [
        ("/stall", "nothing arrived"),
        ("/missing", "HTTP 404"),
        ("/page", "a web page"),
        ("/half", "broke before the end"),
        ("/other", "checksum"),
        ("/leaves", "leads out of the archive's folder"),
        ("/endless", "far more than"),
    ],
)
def test_a_failure_gives_its_cause_and_leaves_nothing(serve, tmp_path, path, cause):
    serve(path, expected=BODIES[path] if path == "/leaves" else GOOD)
    with pytest.raises(InputError, match=f"{path}: .*{cause}"):
        download.fetch("ml-100k", tmp_path / "data")
    assert list(tmp_path.rglob("*")) == [tmp_path / "data"]
    serve("/good")
    assert download.fetch("ml-100k", tmp_path / "data").read_bytes() == GOOD


def test_mnist_is_fetched_once_and_then_found(serve):
    asked = serve("/digits", expected=BODIES["/digits"], name="mnist")
    assert download.fetch("mnist", None) == download.fetch("mnist", None) and asked == ["/digits"]
    assert load_mnist(None).y.tolist() == [7, 2]


def test_the_next_mirror_then_a_retry_then_nothing_more(serve):
    asked = serve("/busy", "/missing")
    assert download.fetch("ml-100k", None) == download.fetch("ml-100k", None)
    assert asked == ["/busy", "/missing", "/busy"]
    assert load_rating_set("ml-100k", None).is_test.tolist() == [False, True]


def test_a_damaged_download_in_the_cache_is_replaced(serve):
    serve("/good")
    download.fetch("ml-100k", None).write_bytes(GOOD[:50])
    assert download.fetch("ml-100k", None).read_bytes() == GOOD


STANDARD = "modelnet40-standard"


@pytest.fixture
def serve_commit(serve, tmp_path_factory):
    """As `serve`, for the standard copy of ModelNet40 with the content of /commit."""
    folder = tmp_path_factory.mktemp("commit")
    (folder / "source.zip").write_bytes(BODIES["/commit"])
    standard_modelnet.build(folder / "source.zip", folder / "built.zip")
    checksum = standard_modelnet.content_hash(folder / "built.zip")
    return lambda *paths: serve(*paths, name=STANDARD, checksum=checksum)


def test_the_standard_copy_is_built_by_its_rule_however_the_commit_is_packed(serve_commit, tmp_path):
    serve_commit("/repacked")
    built = download.fetch(STANDARD, tmp_path)
    assert list(tmp_path.iterdir()) == [built]
    random = np.random.default_rng(0)
    for split in ("train", "test"):
        names = random.permutation(sorted(name for name in CLOUDS if split in name))
        with h5py.File(io.BytesIO(zipfile.ZipFile(built).read(f"ply_data_{split}0.h5"))) as file:
            assert np.array_equal(file["data"], np.float16(np.float32([CLOUDS[name] for name in names])))
            assert list(file["label"]) == [name.startswith("chair") for name in names]
    assert standard_modelnet.COMMIT in zipfile.ZipFile(built).read("README.txt").decode()
    samples = load_modelnet40(tmp_path, 4)
    assert (samples.classes, samples.is_test.sum(), len(samples.y)) == (("bed", "chair"), 4, 10)
    assert dict(check(built, None, {"points": 4}))["fingerprint"] == samples.fingerprint


@pytest.mark.parametrize(
    ("path", "cause"),
    [
        ("/edited", "wrong checksum"),
        ("/ragged", "not a readable"),
        ("/other", "no clouds"),
        ("/page", "web page"),
    ],
)
def test_other_content_is_not_the_standard_copy(serve_commit, tmp_path, path, cause):
    serve_commit(path)
    with pytest.raises(InputError, match=f"{path}: .*{cause}"):
        download.fetch(STANDARD, tmp_path)
    assert list(tmp_path.iterdir()) == []


def test_a_damaged_standard_copy_is_built_again(serve_commit):
    asked = serve_commit("/commit")
    download.fetch(STANDARD, None).write_bytes(GOOD)
    assert download.fetch(STANDARD, None) == download.fetch(STANDARD, None)
    assert len(asked) == 2 and len(load_modelnet40(None, 4).y) == 10


def test_the_standard_copy_does_not_stand_in_for_fetching_pointnets(serve, serve_commit):
    serve_commit("/commit")
    download.fetch(STANDARD, None)
    serve("/good", name="modelnet40")
    assert download.fetch("modelnet40", None).read_bytes() == GOOD
