"""The README's figure: three FS-KANs on `standard-clouds`, each beside its control without splines."""

from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator, PercentFormatter

from fsbench._utils.figure_style import figure_style

from .reference import IMAGES
from .standard import closed_division, row_of

TRACK = "standard-clouds"
PAIRS = {
    ("fskan-ridge", "bps-ridge"): ("closed-form model", "#0072B2"),
    ("fskan-wide", "deepsets-wide"): ("wide network", "#009E73"),
    ("fskan", "deepsets-pointwise"): ("the paper's network", "#D55E00"),
}


def draw_headline() -> None:
    own = closed_division(TRACK)
    sizes = [step.train_size for step in own.track.steps]
    with figure_style():
        figure = Figure((7.2, 3.4), layout="constrained")
        axes = figure.subplots()
        for models, (label, colour) in PAIRS.items():
            with_splines, without = (
                [cell.estimate(own.ranking.measure).mean for cell in row_of(TRACK, model).cells]
                for model in models
            )
            axes.plot(sizes, with_splines, "o-", color=colour, markersize=5)
            axes.plot(sizes, without, "o--", color=colour, markersize=5, markerfacecolor="white")
            end = sizes[-1], (with_splines[-1] + without[-1]) / 2
            text = f"{label} ({models[0]})"
            axes.annotate(text, end, (10, 0), textcoords="offset points", color=colour, va="center")
        axes.plot([], "o-", color="0.3", label="FS-KAN")
        axes.plot([], "o--", color="0.3", markerfacecolor="white", label="its control without splines")
        axes.legend(loc="lower right", fontsize=9, handlelength=3, handletextpad=0.6)
        axes.set(xscale="log", xlabel="labelled ModelNet40 clouds", ylabel="test accuracy")
        axes.set_xticks(sizes, [f"{size:,}" for size in sizes])
        axes.xaxis.set_minor_locator(NullLocator())
        axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
        axes.set_title("On few clouds, the design matters far more than the splines", loc="left", size=11)
        figure.savefig(IMAGES / "headline.png", dpi=150)
