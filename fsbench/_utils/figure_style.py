"""What all figures share: colours, fonts, safe labels, and saving."""

import io
import textwrap
import tomllib
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from zlib import crc32

import seaborn as sns
from matplotlib import rc_context
from matplotlib.figure import Figure

from fsbench._utils.files import write_atomically
from fsbench._utils.text import printable

_MODELS_BY_COLOUR = tomllib.loads(Path(__file__).with_name("model_colours.toml").read_text("utf-8"))
_FIXED = {model: colour for colour, models in _MODELS_BY_COLOUR.items() for model in models}
_SPARE = ["#332288", "#882255", "#999933", "#117733", "#AA4499", "#000000"]  # mostly Paul Tol's "muted"
PALETTE = [*_MODELS_BY_COLOUR, *_SPARE]
_RC = {
    "figure.autolayout": False,
    "figure.constrained_layout.use": False,
    "font.size": 9,
    "font.sans-serif": ["DejaVu Sans"],
    "axes.titlesize": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "grid.color": "0.9",
    "legend.frameon": False,
    "pdf.fonttype": 42,  # publishers refuse the default Type 3 fonts
    "text.usetex": False,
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
    with rc_context(sns.axes_style("whitegrid") | _RC), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")  # a name in a script that the font lacks
        yield


def save_figure(figure: Figure, stem: Path) -> bytes:
    """Write `stem`.png and `stem`.pdf, and return the PNG."""
    png, pdf = io.BytesIO(), io.BytesIO()
    with figure_style():
        if layout := figure.get_layout_engine():
            layout.execute(figure)  # once for both files: it costs more than the drawing
            figure.set_layout_engine(None)
        figure.savefig(png, format="png", dpi=150)
        figure.savefig(pdf, format="pdf", metadata={"CreationDate": None})
    write_atomically(stem.with_name(f"{stem.name}.png"), png.getvalue())
    write_atomically(stem.with_name(f"{stem.name}.pdf"), pdf.getvalue())
    return png.getvalue()
