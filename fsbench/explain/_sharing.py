"""Draw which edges of a layer share a function."""

import numpy as np
from matplotlib.figure import Figure

from fsbench._utils.figure_style import figure_style, figure_text
from fsbench.errors import InputError
from fsbench.explain._curves import palette
from fsbench.nn.groups import GroupLike, as_group, orbits

MOST_ROWS = 512
MOST_NUMBERED_ROWS = 27
MOST_COLOURS = 1009  # a prime, so that repeats do not line up with the rows of a pattern


def draw_sharing(group: GroupLike, in_order: int = 1, out_order: int = 1, channels: int = 1) -> Figure:
    """A layer as a matrix of functions, outputs down and inputs across, with one colour per function.

    With several channels, the functions of one sub-layer are shades of one hue.

    Args:
        group: generators, a name such as "S3xC5", or a SymPy group; see `groups.as_group`.
        in_order, out_order: the number of axes of size n in the input and in the output.
        channels: of the input and of the output.

    Example:
        >>> bool(draw_sharing("S3xC5").axes)
        True
    """
    group = as_group(group)
    if not (0 <= in_order <= 8 and 0 <= out_order <= 8 and channels >= 1):
        raise InputError(
            f"Need orders from 0 to 8 and channels >= 1, got {in_order}, {out_order}, {channels}."
        )
    rows, columns = (group.degree**order * channels for order in (out_order, in_order))
    if (side := max(rows, columns)) > MOST_ROWS:
        raise InputError(
            f"The matrix would be {rows:,} x {columns:,}, and {MOST_ROWS} a side is the most that can be "
            "told apart. Use a smaller group, lower orders or fewer channels."
        )
    sub_layers = orbits(group, out_order + in_order).numpy().reshape(rows // channels, -1)
    within = np.arange(channels**2).reshape(channels, channels)
    orbit, place = np.kron(sub_layers, np.ones_like(within)), np.tile(within, sub_layers.shape)
    functions = orbit * channels**2 + place
    count = functions.max() + 1
    hues = np.array(palette(min(orbit.max() + 1, MOST_COLOURS)))[orbit % MOST_COLOURS]
    colours = hues + (1 - hues) * (0.8 * place / channels**2)[..., None]
    cell = min(0.5, 6 / side)
    with figure_style():
        figure = Figure((max(cell * columns + 1, 3.6), cell * rows + 1.2), layout="constrained")
        axes = figure.subplots()
        axes.imshow(colours, interpolation="nearest", extent=(0, columns, rows, 0))
        title = f"{group.name}, order {in_order} → {out_order}: {count:,} function{'s' * int(count > 1)}"
        axes.set_title(figure_text(title, 60), fontsize=11)
        axes.set(xlabel="input", ylabel="output", xticks=[], yticks=[])
        axes.spines[:].set_visible(False)
        if side <= MOST_NUMBERED_ROWS:
            for step, thickness in ((1, 0.8), (channels, 3 if channels > 1 else 0)):
                axes.hlines(range(step, rows, step), 0, columns, "white", linewidth=thickness)
                axes.vlines(range(step, columns, step), 0, rows, "white", linewidth=thickness)
            size = min(10, 72 * cell / max(2.2, len(str(count))))
            for (row, column), number in np.ndenumerate(functions):
                ink = "white" if colours[row, column] @ (0.3, 0.59, 0.11) < 0.5 else "black"
                axes.text(
                    column + 0.5, row + 0.5, str(number), ha="center", va="center", color=ink, size=size
                )
    return figure
