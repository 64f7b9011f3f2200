"""The manual's examples run, and its links lead somewhere."""

import re
import shlex
import subprocess
from pathlib import Path

import pandas as pd
import pytest
from support import COMMAND, one_run, trained
from support.bags import BAGS

from fsbench.cli import app
from fsbench.runs import Job
from fsbench.sweep.planning import make_plan
from fsbench.sweep.suites import choose_suite
from fsbench.training.execute import execute

ROOT = Path(__file__).parents[1]


def blocks(page, language):
    return re.findall(f"```{language}\n(.*?)```", (ROOT / "docs" / page).read_text("utf-8"), re.S)


def test_from_your_model_to_a_leaderboard(tmp_path):
    (tmp_path / "mine.py").write_text("\n".join(blocks("your-model.md", "python")))
    for command in blocks("your-model.md", "sh"):
        subprocess.run(
            [*COMMAND, *shlex.split(command)[1:], "--seeds", "1", "--jobs", "1"], cwd=tmp_path, check=True
        )
    board = pd.read_csv(tmp_path / "results" / "shapes" / "leaderboard.csv").set_index(
        ["model", "train_size"]
    )
    assert len(board) == 4 and board.loc[("mine.py:pointnet", 100), "accuracy_mean"] > 0.4
    board = pd.read_csv(tmp_path / "results" / "Blobs" / "leaderboard.csv")
    assert sorted(board["strategy"]) == ["mine.py:FreezePoints", "naive", "naive"]
    table = pd.read_csv(tmp_path / "results" / "CostlyBlobs-tune" / "tuning.csv")
    assert table["validation_score"][table["chosen"]].item() == table["validation_score"].min()


def test_from_a_folder_of_meshes_to_predictions(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec(blocks("predicting.md", "python")[0], {})
    run, fit, predict = (shlex.split(command)[1:] for command in blocks("predicting.md", "sh"))
    quick = [
        "--seeds",
        "1",
        "--jobs",
        "1",
        "--set",
        "points=64",
        "--set",
        "frequencies=256",
        "--set",
        "trees=30",
    ]
    for command in ([*run, *quick, "--save-models"], fit, predict):
        assert not app(command, standalone_mode=False)
    assert len(list(Path("study", "models").iterdir())) == 3 * 5
    table = pd.read_csv("predictions.csv")
    assert table["input"].tolist() == [f"{number}.stl" for number in range(120, 126)]
    assert table["prediction"].tolist() == 2 * ["bolt", "rivet", "spacer"]


def test_the_tutorial_plans_the_runs_that_it_shows(tmp_path, monkeypatch, capsys, real_data):
    monkeypatch.chdir(tmp_path)
    (model,) = blocks("tutorial.md", "python")
    assert model == blocks("your-model.md", "python")[0]
    Path("mine.py").write_text(model)
    for command, runs in zip(blocks("tutorial.md", "sh"), (18, 9, 30), strict=True):
        data = f"--data={shlex.quote(str(real_data))}"
        app([*shlex.split(command.replace("--download", data))[1:], "--dry-run"], standalone_mode=False)
        assert f"{runs} to do" in "".join(capsys.readouterr())


def test_the_layers_page():
    exec(blocks("layers.md", "python")[0], names := {})
    assert all(weight.grad.abs().sum() > 0 for weight in names["network"].parameters())


def test_the_python_page(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec(blocks("python.md", "python")[0], names := {})
    assert set(names["runs"]["status"]) == {"done"} and set(names["runs"]["points"]) == {32}


def test_the_suite_example(tmp_path):
    (tmp_path / "mine.toml").write_text(blocks("suites.md", "toml")[0])
    assert len(make_plan(choose_suite(tmp_path / "mine.toml", {})).runs) == (3 + 1) * 2 * 5


@pytest.mark.parametrize(
    "page", [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))], ids=lambda page: page.name
)
def test_links(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.parametrize("name", ["network", "summaries"])
def test_the_models_for_sets(name, tmp_path):
    (tmp_path / "bags.py").write_text("\n".join(blocks("set-models.md", "python")))
    run = one_run(task=BAGS, model=f"{tmp_path}/bags.py:{name}", train_size="all")
    assert execute(Job(run))["scores"][0][0] > 0.7


def test_the_recipe_example(tmp_path):
    (tmp_path / "mine.py").write_text(blocks("models.md", "python")[0])
    run = one_run(task="shapes", model=f"{tmp_path}/mine.py:mine", epochs=1, settings={"points": 16})
    assert type(trained(run)[0].strategy.optimizer).__name__ == "RMSprop"
