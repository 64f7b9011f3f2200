"""The small font that makes PDFs quick."""

import matplotlib
import pytest
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import TextPath
from report.made_up import record, save

from fsbench import plots
from fsbench._utils import figure_font
from fsbench._utils.figure_style import save_figure


def test_it_has_the_letters_of_the_full_font():
    small, full = (
        TextPath((0, 0), "0.5 ± x", prop=FontProperties(family=name)) for name in figure_font.font_families()
    )
    assert small.vertices == pytest.approx(full.vertices, abs=0.1)


@pytest.mark.filterwarnings("error")
def test_other_letters_come_from_the_full_font(tmp_path):
    figure = plots.curves(save([record("größe-λ")], tmp_path))
    figure.canvas.draw()  # it would warn of a letter that no font has
    save_figure(figure, tmp_path / "a")
    pdf = (tmp_path / "a.pdf").read_bytes()
    assert b"+DejaVuSansBasic" in pdf and b"/Type3" not in pdf


def test_a_damaged_copy_gives_the_full_font(tmp_path, monkeypatch):
    monkeypatch.setattr(matplotlib, "get_cachedir", lambda: str(tmp_path))
    (tmp_path / f"fsbench-font-1-{matplotlib.__version__}.ttf").write_bytes(b"no font")
    assert figure_font.font_families.__wrapped__() == ("DejaVu Sans",)
