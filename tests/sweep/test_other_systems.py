"""Faults of Windows and Dask, simulated."""

import os
import pickle
import pickletools
import subprocess
import sys
from pathlib import Path

import psutil
from support import TINY, plan, tiny

from fsbench.runs import Job
from fsbench.sources import Source, read_source
from fsbench.sweep.executors import local
from fsbench.sweep.tuning import results


def test_a_job_holds_no_path_of_one_system(tmp_path):
    (run,) = plan(data=tmp_path).runs
    words = [word for _, word, _ in pickletools.genops(pickle.dumps(Job(run))) if isinstance(word, str)]
    assert str(tmp_path) in words and not [word for word in words if word.startswith("pathlib")]


def test_a_file_has_one_name_on_every_system():
    assert Source("C:\\work\\mine.py", "net", "", "").name == Source("/work/mine.py", "net", "", "").name


def test_a_tuned_suite_names_a_file_on_another_drive_in_full(monkeypatch):
    def across_drives(path, start):
        raise ValueError("path is on mount 'C:', start on mount 'D:'")

    source = read_source(tiny("net"))
    assert results._as_typed(source, TINY.parent) == "tiny.py:net"
    monkeypatch.setattr(os.path, "relpath", across_drives)
    assert results._as_typed(source, Path("out")) == f"{TINY.resolve()}:net"


def test_on_windows_workers_get_a_process_group_of_their_own(monkeypatch):
    monkeypatch.setattr(sys, "platform", "win32")
    monkeypatch.setattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0x200, raising=False)
    assert local.own_process_group() == {"creationflags": 0x200}


def test_a_worker_keeps_its_memory_although_dask_says_otherwise(monkeypatch):
    monkeypatch.setenv("MALLOC_TRIM_THRESHOLD_", "65536")
    executor = local.LocalExecutor()
    executor.grow_to(1)
    try:
        variables = psutil.Process(executor.workers[0].process.pid).environ()
    finally:
        executor.close()
    assert int(variables["MALLOC_TRIM_THRESHOLD_"]) >= 2**30


def test_output_that_a_narrow_encoding_lacks_is_spelled_out():
    script = "import fsbench.cli as cli; cli.app = lambda: print('\\u03c6 \\u00e9'); cli.main()"
    output = subprocess.check_output(
        [sys.executable, "-c", script], env={**os.environ, "PYTHONIOENCODING": "cp1252"}
    )
    assert output.strip() == b"\\u03c6 \xe9"
