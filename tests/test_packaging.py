import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pandas as pd
from support.in_use import meshes, run_on, train_and_save

from fsbench.predictions import final_test_predictions

ROOT = Path(__file__).parents[1]
FOLDERS = {"fsbench": "fsbench", "tasks": "fsbench/tasks", "baselines": "fsbench/baselines"}


def test_a_wheel_holds_everything_and_works_in_any_folder(tmp_path):
    source, site = tmp_path / "source", tmp_path / "site"
    for folder in FOLDERS:
        shutil.copytree(ROOT / folder, source / folder, ignore=shutil.ignore_patterns("__pycache__"))
    expected = {
        f"{place}/{file.relative_to(source / folder).as_posix()}"
        for folder, place in FOLDERS.items()
        for file in (source / folder).rglob("*.*")
    }
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    subprocess.run(
        [sys.executable, "-m", "build", "--wheel", "--no-isolation"],
        cwd=source,
        check=True,
        capture_output=True,
    )
    with zipfile.ZipFile(next(source.glob("dist/*.whl"))) as wheel:
        assert {name for name in wheel.namelist() if ".dist-info" not in name} == expected
        wheel.extractall(site)

    data = meshes(tmp_path / "meshes")
    record = train_and_save(run_on(data, "forest", settings={"trees": 10}), tmp_path / "model").record
    script = "import fsbench; print(fsbench.tasks.__file__)\n"
    script += "fsbench.run('quick', task='signals', model='harmonics', dry_run=True)\n"
    script += "fsbench.predict('model', 'meshes/test').to_csv('predictions.csv')"
    output = subprocess.check_output(
        [sys.executable, "-c", script], cwd=tmp_path, env={**os.environ, "PYTHONPATH": str(site)}, text=True
    )
    assert output.startswith(str(site)) and "to do" in output
    recorded = [record["data"]["classes"][number] for number in final_test_predictions(record)]
    assert pd.read_csv(tmp_path / "predictions.csv")["prediction"].tolist() == recorded
