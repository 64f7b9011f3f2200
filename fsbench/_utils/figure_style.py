"""What all figures share: colours, fonts, safe labels, and saving."""

import io
import textwrap
import tomllib
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from zlib import crc32

from matplotlib import rc_context
from matplotlib.figure import Figure

from fsbench._utils.files import write_atomically
from fsbench._utils.text import printable

_MODELS_BY_COLOUR = tomllib.loads(Path(__file__).with_name("model_colours.toml").read_text("utf-8"))
_FIXED = {model: colour for colour, models in _MODELS_BY_COLOUR.items() for model in models}
_SPARE = ["#999933", "#117733", "#AA4499", "#000000", "#CC6677", "#7B68EE", "#999999", "#B8860B"]
PALETTE = [*_MODELS_BY_COLOUR, *_SPARE]
_INK = "0.15"
_RC: dict[Any, Any] = {
    "figure.autolayout": False,
    "figure.constrained_layout.use": False,
    "figure.facecolor": "white",
    "font.family": "DejaVu Sans",
    "font.size": 9,
    "text.color": _INK,
    "text.hinting": "no_hinting",  # so that a text is as wide in the PNG as it was when measured
    "text.usetex": False,
    "axes.axisbelow": True,
    "axes.edgecolor": "0.55",
    "axes.facecolor": "white",
    "axes.formatter.useoffset": False,
    "axes.grid": True,
    "axes.labelcolor": _INK,
    "axes.labelsize": 8.5,
    "axes.linewidth": 0.6,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlesize": 8.5,
    "grid.color": "0.91",
    "grid.linewidth": 0.6,
    "lines.linewidth": 1.3,
    **{f"{axis}tick.color": "0.55" for axis in "xy"},
    **{f"{axis}tick.labelcolor": _INK for axis in "xy"},
    **{f"{axis}tick.labelsize": 8 for axis in "xy"},
    **{f"{axis}tick.major.size": 2.5 for axis in "xy"},
    **{f"{axis}tick.major.width": 0.6 for axis in "xy"},
    "legend.columnspacing": 1.1,
    "legend.fontsize": 8,
    "legend.frameon": False,
    "legend.handlelength": 1.9,
    "legend.handletextpad": 0.2,
    "legend.labelspacing": 0.35,
    "pdf.fonttype": 42,  # publishers refuse the default Type 3 fonts
    "savefig.bbox": "standard",
}


def model_colours(models: Iterable[str]) -> dict[str, str]:
    """A colour per model that follows from its name, unless another of these models has taken that one."""
    colours: dict[str, str] = {}
    for model in sorted(set(models)):
        start = crc32(printable(model).encode()) % len(_SPARE)
        choices = _SPARE[start:] + _SPARE[:start]
        free = [colour for colour in choices if colour not in colours.values()]
        colours[model] = _FIXED.get(model) or (free or choices)[0]
    return colours


def figure_text(text: str, width: int = 40) -> str:
    """Wrapped, and never read as a formula."""
    return textwrap.fill(printable(text), width, break_on_hyphens=False).replace("$", r"\$")


@contextmanager
def figure_style() -> Iterator[None]:
    """Build and save figures inside this. It leaves the user's own matplotlib settings alone."""
    with rc_context(_RC), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")  # a name in a script that the font lacks
        yield


def save_figure(figure: Figure, stem: Path) -> bytes:
    """Write `stem`.png and `stem`.pdf, and return the PNG."""
    png, pdf = io.BytesIO(), io.BytesIO()
    with figure_style():
        if layout := figure.get_layout_engine():
            layout.execute(figure)  # once for both files: it costs more than the drawing
            figure.set_layout_engine(None)
        figure.savefig(png, format="png", dpi=200, pil_kwargs={"compress_level": 3})
        figure.savefig(pdf, format="pdf", metadata={"CreationDate": None})
    write_atomically(stem.with_name(f"{stem.name}.png"), png.getvalue())
    write_atomically(stem.with_name(f"{stem.name}.pdf"), pdf.getvalue())
    return png.getvalue()
