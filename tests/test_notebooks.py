import re
from pathlib import Path

import nbformat
import pandas as pd
import pytest
from nbclient import NotebookClient
from report import made_up

from fsbench.report.write import write_report

NOTEBOOKS = Path(__file__).parent.parent / "results" / "notebooks"
READERS = ["data-efficiency", "continual-learning", "published"]


def read(name):
    return nbformat.read(NOTEBOOKS / f"{name}.ipynb", as_version=4)


def execute(names, first_cell, directory):
    """Run notebooks in one kernel, each with `first_cell` for its own and no variables left from the last."""
    cells = {name: [cell for cell in read(name).cells if cell.cell_type == "code"] for name in names}
    for own in cells.values():
        assert own[0].source.startswith("FOLDER = ")
        own[0].source = f"%reset -f\n{first_cell}"
    together = nbformat.v4.new_notebook()
    together.cells = [cell for own in cells.values() for cell in own]
    for number, cell in enumerate(together.cells):
        cell.id = str(number)
    NotebookClient(together, timeout=600, resources={"metadata": {"path": str(directory)}}).execute()
    return {name: [output for cell in own for output in cell.outputs] for name, own in cells.items()}


def figures(outputs):
    return sum("image/png" in output.get("data", {}) for output in outputs)


def test_the_notebooks_that_train_run_and_the_readers_take_their_folder(tmp_path):
    small = "FOLDER, TRAIN_SIZES, SEEDS, EPOCHS = 'out', [20, 40], 2, 1\nMODELS, FOLDS = ['forest'], 2"
    outputs = execute(["your-own-model", *READERS, "meshes-to-predictions"], small, tmp_path)
    leaderboard = pd.read_csv(tmp_path / "out" / "leaderboard.csv")
    assert leaderboard.groupby("model").seeds.sum().to_dict() == {"fskan": 4, "my_model.py:net": 4}
    assert [figures(each) for each in outputs.values()] == [1, 2, 0, 0, 1]  # no stream, no published match
    tables = [
        each["data"]["text/plain"] for each in outputs["meshes-to-predictions"] if "execution_count" in each
    ]
    assert re.findall(r"\.stl +(\w+)", tables[-2]) == 2 * ["bolt", "rivet", "spacer"]


def test_the_readers_draw_streams_and_matches(tmp_path):
    records = made_up.sweep({"fskan": 1}, [200], seeds=2, experiences=2, epochs=1)
    write_report(records, made_up.save(records, tmp_path))
    outputs = execute(READERS, "FOLDER = '.'", tmp_path)
    assert [figures(each) for each in outputs.values()] == [2, 4, 1]
    assert "epochs=1 (paper: 1000)" in str(outputs["published"])


@pytest.mark.parametrize("name", [path.stem for path in sorted(NOTEBOOKS.glob("*.ipynb"))])
def test_a_notebook_uses_the_public_api_only(name):
    code = "\n".join(cell.source for cell in read(name).cells if cell.cell_type == "code")
    used = re.findall(r"fsbench\.(\w+)", code) + re.findall(r"from fsbench import (.*)", code)
    assert set(", ".join(used).split(", ")) <= {"run", "fit", "predict", "load_results", "metrics", "plots"}


@pytest.mark.parametrize("name", [*READERS, "your-own-model", "meshes-to-predictions"])
def test_a_notebook_is_saved_with_its_outputs(name):
    cells = [cell for cell in read(name).cells if cell.cell_type == "code"]
    outputs = [output for cell in cells for output in cell.outputs]
    assert all(cell.execution_count for cell in cells) and figures(outputs) > 0
    assert "error" not in {output.output_type for output in outputs}
