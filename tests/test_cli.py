import subprocess
import sys

import pandas as pd
import pytest
from support import tiny
from typer.testing import CliRunner

from fsbench import InputError, registry
from fsbench.cli import app


def invoke(*arguments):
    result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.output


def test_help_imports_nothing_heavy():
    script = (
        "import sys, fsbench.cli; print(sorted({'torch', 'numpy', 'pandas', 'pydantic'} & set(sys.modules)))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "[]"


def test_a_bad_argument_gives_status_2_and_one_line(tmp_path):
    done = subprocess.run(
        [sys.executable, "-m", "fsbench", "run", "quik"], capture_output=True, text=True, cwd=tmp_path
    )
    assert done.returncode == 2 and done.stderr.count("\n") == 1 and "Did you mean 'quick'?" in done.stderr
    assert not list(tmp_path.iterdir())


def test_list_names_everything():
    text = invoke("list")
    for entry in (entry for role in ("task", "model", "strategy") for entry in registry.built_in(role)):
        assert entry.name in text and all(f"{name}=" in text for name in entry.settings)
        assert [name for name, setting in entry.settings.items() if not setting.help] == []


def test_a_dry_run_writes_nothing(tmp_path):
    text = invoke(
        "run",
        "--task",
        tiny("Blobs"),
        "--model",
        "fskan",
        "--model",
        "deepsets",
        "--train-size",
        "20,40",
        "--set",
        "lr=0.1,0.2",
        "--out",
        tmp_path / "out",
        "--dry-run",
    )
    assert "24 runs: 0 done, 24 to do. About" in text and not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("flag", "value"), [("--device", "cuda:99"), ("--device", "gpu"), ("--jobs", 0), ("--timeout", -1)]
)
def test_bad_options_are_named(flag, value):
    with pytest.raises(InputError, match=flag):
        invoke("run", flag, value)


@pytest.mark.parametrize("task", ["Waves", "Stars"])
def test_data_show(task, tmp_path):
    invoke("data", "show", tiny(task), "--out", tmp_path)
    assert (tmp_path / f"{task}.png").stat().st_size > 20_000


def test_speed_writes_its_table_and_figure(tmp_path):
    assert "as written" in invoke(
        "speed", "--case", "clouds", "--points", 4, "--seconds", 0, "--out", tmp_path
    )
    table = pd.read_csv(tmp_path / "speed.csv").set_index("model")
    assert table.loc["fskan", "parameters"] == table.loc["as written", "parameters"] == 55_584
    assert table["train_ratio"].tolist() == pytest.approx(
        (table["train_ms"] / table["train_ms"].iloc[0]).tolist(), rel=0.01
    )
    assert (tmp_path / "speed.png").exists()


def test_peak_memory_counts_what_is_held_at_once():
    import numpy as np
    import torch

    from fsbench.speed.measure import peak_megabytes

    def work():
        held = torch.empty(2**20)
        for _ in range(3):
            torch.empty(2**21)
        return held, np.ones(2**17)

    assert peak_megabytes(work) == pytest.approx(4 + 8 + 1, abs=0.1)
