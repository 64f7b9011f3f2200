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


def test_the_notebooks_that_train(tmp_path):
    small = "FOLDER, SEEDS, MODELS, FOLDS = 'out', 1, ['forest'], 2"
    outputs = execute(["your-own-model", "meshes-to-predictions"], small, tmp_path)
    seeds = pd.read_csv(tmp_path / "out" / "standard.csv").set_index("model").seeds
    assert (seeds["my_model.py:net"], seeds["fskan"]) == (1, 10)
    assert [figures(each) for each in outputs.values()] == [1, 1]
    tables = [
        each["data"]["text/plain"] for each in outputs["meshes-to-predictions"] if "execution_count" in each
    ]
    assert re.findall(r"\.stl +(\w+)", tables[-2]) == 2 * ["bolt", "rivet", "spacer"]


def test_the_readers_draw_the_standard_results_and_any_folder(tmp_path):
    records = made_up.sweep({"fskan": 1}, [200], seeds=2, experiences=2, epochs=1)
    write_report(records, made_up.save(records, tmp_path))
    outputs = execute(READERS, "FOLDER, ENTRIES, BOARD = '.', [], 'board'", tmp_path)
    assert [figures(each) for each in outputs.values()] == [2, 2, 2]
    assert "epochs=1 (paper: 1000)" in str(outputs["published"])


@pytest.mark.parametrize("name", [path.stem for path in sorted(NOTEBOOKS.glob("*.ipynb"))])
def test_a_notebook_uses_the_public_api_only(name):
    code = "\n".join(cell.source for cell in read(name).cells if cell.cell_type == "code")
    used = re.findall(r"fsbench\.(\w+)", code) + re.findall(r"from fsbench import (.*)", code)
    assert set(", ".join(used).split(", ")) <= {"run", "fit", "predict", "model", "plots"}


@pytest.mark.parametrize("name", [*READERS, "your-own-model", "meshes-to-predictions"])
def test_a_notebook_is_saved_with_its_outputs(name):
    cells = [cell for cell in read(name).cells if cell.cell_type == "code"]
    outputs = [output for cell in cells for output in cell.outputs]
    assert all(cell.execution_count for cell in cells) and figures(outputs) > 0
    assert "error" not in {output.output_type for output in outputs}
