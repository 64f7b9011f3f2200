"""A copy of matplotlib's font with the usual letters only.

A PDF embeds the letters that it uses. Picking them from DejaVu Sans, which has over 6,000, takes longer
than drawing the figure. So a small copy is made once, and kept in matplotlib's own cache.
"""

import io
from functools import cache
from pathlib import Path

import matplotlib
from matplotlib.font_manager import fontManager

from fsbench._utils.files import write_atomically

FULL = "DejaVu Sans"
_SMALL = "DejaVu Sans Basic"
_LETTERS = [*range(0x20, 0x7F), *map(ord, "±…\N{MINUS SIGN}")]
_FAMILY_NAMES = (1, 16)  # ids in a font's table of names
_FULL_NAMES = (3, 4, 6)


@cache
def font_families() -> tuple[str, ...]:
    """For `font.family`. Any other letter comes from the full font."""
    path = Path(matplotlib.get_cachedir(), f"fsbench-font-1-{matplotlib.__version__}.ttf")
    try:
        if not path.exists():
            write_atomically(path, _small_font())
        fontManager.addfont(path)
    except (OSError, RuntimeError):  # a full disk or a damaged file costs time only
        return (FULL,)
    return _SMALL, FULL


def _small_font() -> bytes:
    from fontTools import subset

    options = subset.Options(legacy_kern=True, glyph_names=True, name_IDs=["*"])
    options.drop_tables += ["FFTM", "GDEF", "GPOS", "GSUB", "MATH"]
    subsetter = subset.Subsetter(options)
    subsetter.populate(unicodes=_LETTERS)
    content = io.BytesIO()
    with subset.load_font(
        Path(matplotlib.get_data_path(), "fonts", "ttf", "DejaVuSans.ttf"), options
    ) as font:
        subsetter.subset(font)
        for name in font["name"].names:
            if name.nameID in _FAMILY_NAMES:
                name.string = _SMALL
            elif name.nameID in _FULL_NAMES:
                name.string = _SMALL.replace(" ", "")
        font.save(content)
    return content.getvalue()
