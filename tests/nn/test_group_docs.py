"""The examples in the docs carry their own assertions."""

import re
from pathlib import Path

import pytest

DOCS = Path(__file__).parents[2] / "docs"


def examples(page):
    return re.findall(r"```python\n(.*?)```", (DOCS / page).read_text(encoding="utf-8"), re.DOTALL)


@pytest.mark.parametrize("page", ["groups.md", "theory.md", "explain.md"])
def test_the_examples_run_and_hold(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    code = "\n".join(examples(page))
    assert "assert" in code
    exec(compile(code, page, "exec"), {})


def test_twenty_lines_lead_from_generators_to_a_trained_model():
    assert len(examples("groups.md")[0].splitlines()) <= 20
