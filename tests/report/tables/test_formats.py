"""The leaderboard as CSV, Markdown and LaTeX, and in the terminal."""

import csv
import io
import re

import pandas as pd
import pytest
from report.made_up import analyse, record, sweep

from fsbench._utils.csv_files import write_csv
from fsbench.report.tables import terminal
from fsbench.report.tables.markup import latex, markdown

TWO_EXPERIENCES = sweep(
    {"fskan": 1, "deepsets-pointwise": 2}, [200, 10000], experiences=2, noise=0, forgets=-0.05
)


def printed(records, monkeypatch, columns=80, encoding="utf-8"):
    stream = io.TextIOWrapper(io.BytesIO(), encoding)
    monkeypatch.setenv("COLUMNS", str(columns))
    monkeypatch.delenv("FORCE_COLOR", raising=False)
    monkeypatch.setattr("sys.stdout", stream)
    terminal.print_leaderboard(records)
    stream.seek(0)
    return stream.read()


def test_csv_keeps_formulas_as_text_and_numbers_as_numbers(tmp_path):
    names = ["=1+1", "+1", "-a", "@x", "\t=1", "a\r=1", "a_b%", None]
    write_csv(pd.DataFrame({"=name": names, "gap": -0.5, "size": [-1, *["all"] * 7]}), tmp_path / "t.csv")
    rows = list(csv.reader((tmp_path / "t.csv").read_text("utf-8").splitlines(keepends=True)))
    assert [row[0] for row in rows] == ["'=name", "'=1+1", "'+1", "'-a", "'@x", "'\t=1", "a\n=1", "a_b%", ""]
    assert rows[1][1:] == ["-0.5", "-1"]


def test_latex_has_the_shape_of_the_papers_table():
    text = latex(*analyse(TWO_EXPERIENCES))
    head, *rows = [line.removesuffix(r" \\").split(" & ") for line in text.splitlines() if " & " in line]
    assert [name.split(" $")[0] for name in head[3:]] == [
        *(rf"Acc.\ {phase}" for phase in ("A1", "A2", "B2")),
        "Forgetting",
        r"Avg.\ accuracy",
    ]
    assert [row[:2] for row in rows[:2]] == [["200", "fskan"], ["200", "deepsets-pointwise"]]
    assert [row[-1].startswith(r"\textbf") for row in rows] == [True, False, True, False]
    assert r"$-$0.050$\pm$0.000" in rows[0][-2]
    assert text.count(r"\midrule") == 2


def test_names_stay_text_in_latex_and_markdown():
    analysis = analyse([record(name) for name in ("a_b%", "$x$", "<script>", r"\input{x}|&")])
    for escaped in (r"a\_b\%", r"\$x\$", r"\textless{}script", r"\textbackslash{}input\{x\}\textbar{}\&"):
        assert escaped in latex(*analysis)
    for escaped in (r"a\_b%", r"\$x\$", r"\<script\>", r"\\input{x}\|\&"):
        assert escaped in markdown(*analysis)


def test_a_stream_fits_80_columns(monkeypatch):
    lines = printed(TWO_EXPERIENCES, monkeypatch).splitlines()
    assert max(map(len, lines)) <= 80
    assert " ".join(lines[2].split()) == "size model seeds acc_a1 acc_a2 acc_b2 forgetting avg_accuracy"
    assert lines[6].split()[:3] == ["10000", "deepsets-pointwise", "5"]


@pytest.mark.parametrize("columns", [30, 80, 200])
def test_no_number_is_cut_at_any_width(monkeypatch, columns):
    text = printed(TWO_EXPERIENCES + sweep({"x" * 90: 3}, [200], experiences=2), monkeypatch, columns)
    assert len(re.findall(r"( \d\.\d{3} *){3} -?0\.\d{3}±0\.\d{3} +0\.\d{3}±0\.\d{3}", text)) == 5
    assert text.count("x") >= 90


def test_the_terminal_shows_names_literally_and_says_what_is_generated_or_failed(monkeypatch):
    records = [record(name, generated=True) for name in ("[bold]:cat:", "a\x1b[2J", "模型")]
    text = printed([*records, record("m", error="diverged", generated=True)], monkeypatch, encoding="ascii")
    for expected in ("[bold]:cat:", r"a\x1b[2J", r"\u6a21", "(generated data)", "0/1", "failed"):
        assert expected in text


def test_a_long_leaderboard_is_cut_and_says_so(monkeypatch):
    monkeypatch.setattr(terminal, "MOST_ROWS", 3)
    assert "leaderboard.csv has 1 more row." in printed(TWO_EXPERIENCES, monkeypatch)
