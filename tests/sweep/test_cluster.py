"""A real Dask scheduler and real workers, on the loopback address."""

import os
import shutil
import socket
import subprocess
import sys
from contextlib import closing

import numpy as np
import pytest
from support import TINY, lines, outcomes, plan, start, wait_for

import fsbench
from fsbench.runs import Job
from fsbench.training.execute import execute

distributed = pytest.importorskip("distributed")


class Cluster:
    def __init__(self, folder):
        with socket.create_server(("127.0.0.1", 0)) as probe:
            port = probe.getsockname()[1]
        self.folder, self.address, self.processes = folder, f"tcp://127.0.0.1:{port}", []
        self.scheduler = self.spawn("scheduler", "--port", str(port))
        self.client = distributed.Client(self.address, timeout=120, set_as_default=False)

    def spawn(self, role, *arguments, **variables):
        local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        command = [sys.executable, "-m", f"distributed.cli.dask_{role}", *arguments, *local]
        self.processes.append(
            subprocess.Popen(
                command, cwd=self.folder, env={**os.environ, **variables}, stderr=subprocess.DEVNULL
            )
        )
        return self.processes[-1]

    def worker(self, **variables):
        count = len(self.client.nthreads())
        worker = self.spawn("worker", self.address, "--nthreads", "1", "--no-nanny", **variables)
        self.client.wait_for_workers(count + 1, timeout=120)
        return worker


@pytest.fixture
def cluster(tmp_path):
    cluster = Cluster(tmp_path)
    yield cluster
    cluster.client.close()
    for process in cluster.processes:
        process.kill()
        process.wait()


def test_a_killed_worker_and_a_lost_scheduler_lose_nothing(cluster, tmp_path):
    own, out = shutil.copy(TINY, tmp_path / "mine.py"), tmp_path / "out"
    flags = {"task": f"{own}:Blobs", "model": f"{own}:slow", "train_size": 33, "seeds": 24, "epochs": 40}
    arguments = [
        "run",
        "--out",
        out,
        *(part for k, v in flags.items() for part in (f"--{k.replace('_', '-')}", v)),
    ]
    runs = plan(**flags).runs
    first, _ = cluster.worker(), cluster.worker()
    command = start(*arguments, "--cluster", cluster.address)
    wait_for(lambda: (out / ".work").exists())
    os.rename(own, tmp_path / "away")  # noqa: PTH104 (the code travels, so workers need no such file)
    wait_for(lambda: len(lines(out)) >= 2 and sum(map(len, cluster.client.processing().values())) == 2)
    first.kill()
    count = len(lines(out))
    wait_for(lambda: len(lines(out)) >= count + 5)
    cluster.scheduler.kill()
    _, errors = command.communicate(timeout=120)
    assert command.returncode == 1 and "is lost" in errors and "Traceback" not in errors
    found = outcomes(out)
    assert len(found) == len(lines(out)) >= 7
    assert found == outcomes([execute(Job(run)) for run in runs if run.id in found])


def test_workers_with_other_data_or_another_version_are_refused(cluster, tmp_path, monkeypatch):
    from fsbench.sweep.executors.dask import ClusterExecutor

    for name, seed in (("ours", 0), ("theirs", 1)):
        np.savez(
            tmp_path / f"{name}.npz",
            x=np.random.default_rng(seed).normal(size=(40, 2, 8)),
            y=np.arange(40) % 2,
        )
    runs = plan(task="signal-sets", data=tmp_path / "ours.npz", model="harmonics", train_size=10).runs
    cluster.worker(FSBENCH_DATA=str(tmp_path / "theirs.npz"))
    with (
        pytest.raises(fsbench.InputError, match="its data for signal-sets differs"),
        closing(ClusterExecutor(cluster.address, runs, "cpu")),
    ):
        pass
    real = fsbench.__version__
    monkeypatch.setattr(fsbench, "__version__", "0.0.0")
    with pytest.raises(fsbench.InputError, match=f"it has fsbench {real}, and this command 0.0.0"):
        ClusterExecutor(cluster.address, runs, "cpu")
