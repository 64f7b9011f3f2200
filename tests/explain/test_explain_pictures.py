import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import torch
from torch import nn
from typer.testing import CliRunner

from fsbench.cli import app
from fsbench.errors import InputError
from fsbench.explain import draw_curves, draw_sharing
from fsbench.nn import KANLinear, SignalSetLayer


def explain(*arguments):
    return CliRunner().invoke(app, ["explain", *map(str, arguments)], catch_exceptions=False).output


def same_colour(figure):
    pixels = figure.axes[0].images[0].get_array().reshape(-1, 3)
    return (pixels[:, None] == pixels).all(-1)


def same_value(matrix):
    return np.equal.outer(matrix.ravel(), matrix.ravel())


def test_cells_have_one_colour_just_where_they_share_a_function():
    shift = (np.arange(12) - np.arange(12)[:, None]) % 12
    assert (same_colour(draw_sharing("C12")) == same_value(shift)).all()
    blocks = np.kron(np.eye(3), np.full((2, 2), 4)) + np.tile([[0, 1], [2, 3]], (3, 3))
    assert (same_colour(draw_sharing("S3", channels=2)) == same_value(blocks)).all()


def test_curves_are_the_strongest_edges_of_every_layer():
    torch.manual_seed(0)
    model = nn.ModuleDict({"$a$": SignalSetLayer(5, 4, 3), "norm": nn.BatchNorm1d(4), "b": KANLinear(1, 1)})
    with torch.no_grad():
        model["$a$"].base_weight[1, 2, 3, 4], model["$a$"].spline_scaler[1, 2, 3, 4] = 7, 0
    first, second = draw_curves(model, edges=2).subfigs
    x, y = first.axes[0].lines[0].get_data()
    np.testing.assert_allclose(y, 7 * x / (1 + np.exp(-x)), atol=1e-5)
    assert first.axes[0].get_title().startswith("sub-layer 1 · tap 2 · 4 → 3")
    assert first.get_suptitle() == r"\$a\$ SignalSetLayer: the strongest 2 of 120 functions"
    x, y = second.axes[0].lines[0].get_data()
    np.testing.assert_allclose(y, model["b"](torch.tensor(x).float()[:, None])[:, 0].detach(), atol=1e-5)


def test_models_without_curves_are_explained():
    with pytest.raises(InputError, match="no KA layers"):
        draw_curves(nn.Linear(2, 2))
    diverged = KANLinear(2, 2)
    nn.init.constant_(diverged.base_weight, torch.nan)
    with pytest.raises(InputError, match="NaN"):
        draw_curves(diverged)


def test_the_command_fits_prints_and_draws(tmp_path):
    output = explain("--formula", "tanh", "--group", "S2", "--steps", 1, "--starts", 1, "--out", tmp_path)
    table = pd.read_csv(tmp_path / "tanh.csv")
    assert table.model.value_counts().to_dict() == {"FS-KAN": 3, "KAN": 6}
    assert f"FS-KAN: 3 functions, train RMSE {table.train_rmse[0]:.2g}" in output
    assert (tmp_path / "tanh.png").read_bytes().startswith(b"\x89PNG")


def test_the_command_draws_sharing_from_a_name_or_generators(tmp_path):
    explain("--sharing", "S2xC3", "--out", tmp_path)
    explain("--sharing", "[[1, 2, 0]]", "--in-order", 2, "--out", tmp_path)
    assert {path.name for path in tmp_path.glob("*.png")} == {"sharing-S2xC3.png", "sharing-G-in_order2.png"}


def test_the_command_draws_a_saved_model(tmp_path):
    released = Path(__file__).parents[1] / "released" / "model-1.safetensors"
    saved = shutil.copy(released, tmp_path / "a.1.safetensors")
    assert "curves-a.1.png" in explain(saved, "--edges", 2, "--out", tmp_path)
    assert (tmp_path / "curves-a.1.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("--formula gausian", "Did you mean 'gaussian'"),
        ("--group Z3", "--group: Unknown group"),
        ("--sharing [[1,2", "--sharing: write generators as JSON"),
        ("--sharing [1,2,0]", "list of permutations"),
        ("--sharing S30 --in-order 2", "30 x 900"),
        ("--sharing S3 --seed 0", "--seed and --sharing belong to different pictures"),
        ("--channels 2", "--channels needs --sharing"),
        ("--edges 2", "--edges needs a MODEL"),
        ("missing.safetensors", "does not exist"),
        ("--out file/folder", "--out file.folder cannot be written"),
    ],
)
def test_bad_arguments_are_explained(arguments, words, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match=words):
        explain(*arguments.split())
    assert [path.name for path in tmp_path.iterdir()] == ["file"]
