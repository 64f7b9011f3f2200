import numpy as np
import pytest
from typer.testing import CliRunner

from fsbench.cli import app
from fsbench.errors import InputError


def data(*arguments):
    return CliRunner().invoke(app, ["data", *map(str, arguments)], catch_exceptions=False).output


def test_status_and_an_unknown_name(write, tmp_path):
    write("sets/ml-100k/u1.base", "")
    folder = write("sets/ml-100k/u1.test", "").parent
    status = data("--data", tmp_path)
    assert f"present: {folder}" in status and "missing: fsbench data fetch douban --data" in status
    assert "GroupLens's permission" in status
    with pytest.raises(InputError, match="Did you mean 'douban'"):
        data("fetch", "duban")


def test_check_ratings_with_settings(write):
    path = write("r.csv", "wer;was;note\na;x;1,5\na;x;2,5\nb;x;6\n")
    output = data("check", path, "--set", "columns=[wer, was, note]", "--set", "duplicates=mean")
    assert "2 by 2 users of 1 items" in output and "2 to 6, 2 levels" in output and "user = 'wer'" in output
    with pytest.raises(InputError, match="points is no setting"):
        data("check", path, "--set", "points=3")


def test_check_shows_names_as_text(write, box_off, tmp_path):
    write("[red]a/1.off", box_off(1, 2, 3))
    assert "8 vertices, 12 triangles" in data("check", write("b\u202e/1.off", box_off(1, 2, 4)))
    assert r"2: [red]a (1), b\u202e (1)" in data("check", tmp_path)


def test_check_tells_points_from_ratings(write):
    assert "2 points" in data("check", write("a.txt", "0.5,-1.25,3\n1.5,2.5,4\n"))
    assert "2 by 2 users" in data("check", write("b.txt", "5.0,1.0,3.5\n1.0,2.0,4\n"))


def test_check_tells_signals_from_clouds(tmp_path):
    rng = np.random.default_rng(0)
    np.savez(tmp_path / "a.npz", x=rng.normal(size=(2, 25, 100)), y=[0, 1])
    np.savez(tmp_path / "b.npz", x=rng.normal(size=(2, 3, 100)), y=[0, 1])
    assert "25 copies of 100 time steps" in data("check", tmp_path / "a.npz")
    assert "2 clouds of 100 points" in data("check", tmp_path / "b.npz")
    assert "3 copies of 100" in data("check", tmp_path / "b.npz", "--task", "signal-sets")


@pytest.mark.parametrize(
    "settings",
    [
        ["columns=[wer,was,note]", "unrated=0,99"],
        ["columns=wer,was,note", "unrated=[0, 99]", "encoding=none"],
        ["ratings.columns=[1,2,3]", "ratings.unrated=0,99.0"],
        ["columns=['1', \"2\", 3]", "encoding=1252", "unrated=7", "unrated=0,99"],
    ],
)
def test_check_takes_settings_as_a_run_does(write, settings):
    path = write("r.csv", "wer,was,note\na,x,0\na,y,4\nb,x,99\n")
    assert "1 by 1 users" in data("check", path, *(f"--set={setting}" for setting in settings))


def test_check_reads_once_for_each_value_of_a_sweep(write):
    path = write("r.csv", "user,item,rating\na,x,1\na,x,4\n")
    last, mean = data("check", path, "--set", "duplicates=last,mean").split("duplicates=mean")
    assert "4 to 4" in last and "2.5 to 2.5" in mean
