"""Write the measured figures of the README and the manual, from results/reference.

A page marks a place with `<!-- name -->` and `<!-- end -->`. `make tables` fills them all,
and draws the README's picture.
"""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cache, partial
from importlib.resources import files
from math import isnan, nan
from pathlib import Path
from statistics import median
from typing import NamedTuple

import pandas as pd

from fsbench._utils.figure_style import figure_style, model_colours
from fsbench._utils.grouping import group_by
from fsbench._utils.text import listing
from fsbench.metrics import forgetting
from fsbench.records import read_records
from fsbench.report.advice.forecast import LearningCurve, forecast, learning_curve
from fsbench.report.analysis.comparisons import Comparison
from fsbench.report.analysis.curves import area_weights, curve_cells
from fsbench.report.analysis.measures import (
    FORGETTING,
    Measure,
    is_stream,
    measures_of,
)
from fsbench.report.analysis.rankings import CURVE, Ranking
from fsbench.report.analysis.statistics import estimate
from fsbench.report.analysis.studies import Cell, Study, find_studies
from fsbench.report.figures.panels import compose
from fsbench.report.figures.scores import size_panels
from fsbench.report.published.matches import PublishedMatch, find_matches
from fsbench.report.text import with_margin
from fsbench.settings import settings_text

ROOT = Path(__file__).parents[1]
REFERENCE = ROOT / "results" / "reference"
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
PLACE = re.compile(r"^<!-- (?!end )([\w-]+) -->\n.*?^<!-- end -->$", re.S | re.M)
WIDE_GAP = 0.03
POINTS = 64  # of the clouds, unless a row says otherwise


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [f"| {' | '.join(map(str, row))} |" for row in (header, *rows)]
    return "\n".join([lines[0], "|---" * len(header) + "|", *lines[1:]])


# Scores


@cache
def studies(suite: str) -> list[Study]:
    return find_studies(read_records(REFERENCE / suite))


def is_usual(cell: Cell) -> bool:
    return cell.settings.get("points", POINTS) == POINTS


def size_text(cell: Cell) -> str:
    return str(cell.size) if is_usual(cell) else f"{cell.size}, at {cell.settings['points']:,} points"


@cache
def matches(study: Study) -> list[PublishedMatch]:
    return find_matches([study])


def published(study: Study, cell: Cell, measure: Measure) -> float:
    means = (t.published.mean for t in matches(study) if t.cell is cell and t.measure is measure)
    return next(means, nan)


def score(study: Study, cell: Cell, measure: Measure) -> str:
    """Ours, and in brackets its distance from the paper's."""
    ours = cell.estimate(measure)
    gap = ours.mean - published(study, cell, measure)
    mark = "**" * (abs(gap) > WIDE_GAP)
    return with_margin(ours) + ("" if isnan(gap) else f" ({mark}{gap:+z.3f}{mark})")


def by_metric(suite: str) -> str:
    """A row per cell, and a column per measure."""
    measures = studies(suite)[0].headline
    rows = [
        [size_text(cell), f"`{cell.method.model}`", *(score(study, cell, measure) for measure in measures)]
        for study in studies(suite)
        for cell in study.cells
    ]
    return table(["Train size", "Model", *(measure.label for measure in measures)], rows)


def by_model(suite: str) -> str:
    """A row per task and train size, and a column per model."""
    models = sorted({cell.method.model for study in studies(suite) for cell in study.cells})
    rows = []
    for study in studies(suite):
        for cells in study.by_size.values():
            scores = {cell.method.model: score(study, cell, study.measure) for cell in cells}
            if any(cell.record["cost"]["steps"] for cell in cells):  # estimators alone are left to the CSV
                title = f"`{study.kind[0]}`, {size_text(cells[0])}"
                rows.append([title, *(scores.get(model, "") for model in models)])
    return table(["Task, train size", *(f"`{model}`" for model in models)], rows)


def by_strategy(suite: str) -> str:
    """A row per strategy, and a column per study, train size, model and variant."""

    def title(cell: Cell) -> str:
        model = f"{cell.method.model} {cell.method.variant}".strip()
        return f"{cell.record['task']} {cell.record['scenario']}, {cell.size}: `{model}`"

    columns = {
        heading: {
            cell.method.strategy: " / ".join(
                with_margin(cell.estimate(measure))
                for measure in study.tested_measures
                if measure in cell.values
            )
            for cell in cells
        }
        for study in studies(suite)
        for heading, cells in group_by(study.cells, title).items()
    }
    strategies = sorted({name for column in columns.values() for name in column})
    rows = [[f"`{name}`", *(column.get(name, "") for column in columns.values())] for name in strategies]
    return table(["Strategy", *columns], rows)


def ablation() -> str:
    """A row per width, and a column per grid."""
    (study,) = studies("paper-ablation")
    scores = {(c.settings["width"], c.settings["grid"]): score(study, c, study.measure) for c in study.cells}
    widths, grids = (sorted(set(axis)) for axis in zip(*scores, strict=True))
    rows = [[width, *(scores[width, grid] for grid in grids)] for width in widths]
    return table(["Width", *(f"grid {grid}" for grid in grids)], rows)


def open_choices() -> str:
    """Each other reading beside the default one, on validation data alone."""

    def key(cell: Cell) -> tuple[object, ...]:
        return cell.record["task"], cell.method.model, cell.size

    def validated(cell: Cell, measure: Callable[[list[list[float]]], float]) -> str:
        return with_margin(estimate([measure(run["validation_scores"]) for run in cell.done.values()]))

    def cells(*suites: str) -> list[Cell]:
        return [cell for suite in suites for study in studies(suite) for cell in study.cells]

    main = cells("paper-continual", "paper-signals", "paper-ratings")
    defaults = {key(cell): cell for cell in main if is_usual(cell)}
    others = cells("open-choices") + [cell for cell in main if not is_usual(cell)]
    others += [cell for cell in cells("ratings-in-turns") if cell.method.model == "fskan"]
    rows = []
    for other in others:
        default = defaults[key(other)]
        choice = {
            name: value for name, value in other.settings.items() if default.settings.get(name) != value
        }
        stream = is_stream(other.record)
        measure = forgetting if stream else lambda scores: scores[0][0]
        rows.append(
            [
                "`{}`, `{}`, {}".format(*key(other)),
                f"`{settings_text(choice)}`",
                (FORGETTING if stream else measures_of(other.record).score).label,
                *(validated(cell, measure) for cell in (default, other)),
            ]
        )
    return table(["Task, model, train size", "Other choice", "On validation data", "Default", "Other"], rows)


# Claims


class Duel(NamedTuple):
    """`first` minus `second`, over every train size up to `largest` that both were run at.

    It is judged as a leaderboard's curves are, in a table of all the models that were run at those sizes.
    """

    title: str
    suite: str
    measure_name: str
    first: str
    second: str
    largest: int = 1200

    @property
    def measure(self) -> Measure:
        study, _, _ = next(self.parts())
        return study.measures[self.measure_name]

    def parts(self) -> Iterator[tuple[Study, dict[str, Cell], float]]:
        """For each study and size, the cells by model and their weight. Studies count equally."""
        tables = {}
        for study in studies(self.suite):
            for size, cells in study.by_size.items():
                found = {cell.method.model: cell for cell in cells if is_usual(cell)}
                if isinstance(size, int) and size <= self.largest and {self.first, self.second} <= {*found}:
                    tables.setdefault(study, {})[size] = found
        for study, by_size in tables.items():
            for found, weight in zip(by_size.values(), area_weights(tuple(by_size)), strict=True):
                yield study, found, weight / len(tables)

    def ours(self) -> Comparison:
        own_studies, tables, weights = zip(*self.parts(), strict=True)
        methods = {model: cell.method for model, cell in tables[0].items()}
        cells = {
            method: [found[model] for found in tables]
            for model, method in methods.items()
            if all(model in found for found in tables)
        }
        ranking = Ranking(own_studies[0], CURVE, self.measure, cells, weights)
        return ranking.compare(methods[self.first], methods[self.second])

    def theirs(self) -> float:
        def mean(model: str) -> float:
            return sum(w * published(study, found[model], self.measure) for study, found, w in self.parts())

        return mean(self.first) - mean(self.second)

    def row(self) -> list[str]:
        sizes = listing(sorted({found[self.first].size for _, found, _ in self.parts()}))
        ours = self.ours()
        return [
            self.title,
            f"{self.measure.label}, `{self.first}` minus `{self.second}`, at {sizes}",
            f"{ours.difference:+z.3f} ({ours.low:+z.3f} to {ours.high:+z.3f})",
        ]


CLAIMS = [
    Duel("Better on few clouds", "paper-continual", "acc_a1", "fskan", "deepsets"),
    Duel("Better on few clouds", "paper-points", "accuracy", "fskan", "point-transformer"),
    Duel("Better on few signals", "paper-signals", "accuracy", "fskan", "dss-scaled"),
    Duel("Better on few ratings", "paper-ratings", "rmse", "fskan", "ssem-scaled", largest=200),
    Duel("The same, with `asked=0.15`", "ratings-in-turns", "rmse", "fskan", "ssem-scaled", largest=200),
    Duel("Forgets less", "paper-continual", "forgetting", "fskan", "deepsets", largest=600),
    Duel("The efficient variant gives up accuracy", "paper-continual", "acc_a1", "fskan-efficient", "fskan"),
    Duel("A plain KAN fails", "paper-points", "accuracy", "kan", "fskan"),
]
RIVALS = [
    Duel("DeepSets with FS-KAN's layer order", "paper-continual", "acc_a1", "fskan", "deepsets-pointwise"),
    Duel(
        "DeepSets with FS-KAN's layer order", "paper-continual", "forgetting", "fskan", "deepsets-pointwise"
    ),
    Duel("A random forest", "paper-points", "accuracy", "fskan", "forest"),
    Duel("DSS with FS-KAN's pooling", "paper-signals", "accuracy", "fskan", "dss-mean"),
    Duel("Logistic regression on harmonics", "paper-signals", "accuracy", "fskan", "harmonics"),
    Duel("The mean rating", "ratings-in-turns", "rmse", "fskan", "mean"),
    Duel("User and item offsets", "ratings-in-turns", "rmse", "fskan", "biases"),
]


def verdict(low: float, high: float, theirs: float) -> str:
    if min(low * theirs, high * theirs) > 0:
        return "reproduced"
    return "not reproduced" if theirs < low or theirs > high else "undecided"


def claims() -> str:
    rows = []
    for duel in CLAIMS:
        title, compared, measured = duel.row()
        ours, theirs = duel.ours(), duel.theirs()
        rows.append([title, compared, f"{theirs:+z.3f}", measured, verdict(ours.low, ours.high, theirs)])
    return table(["Claim", "Measure", "Paper", "Ours (95% interval)", "Verdict"], rows)


def rivals(duels: list[Duel]) -> str:
    rows = []
    for duel in duels:
        ours = duel.ours()
        winners = {"better": f"`{duel.first}`", "worse": f"`{duel.second}`"}
        tie = "level" if ours.evidence == "level" else "undecided"
        rows.append([*duel.row(), winners.get(ours.outcome, tie)])
    return table(["Baseline", "Measure", "Ours (95% interval)", "Better"], rows)


# Entrants


def entrants() -> str:
    """A row per task and model, and a column per train size."""
    found = [(study, cell) for study in studies("entrants") for cell in study.cells]
    single = [(study, cell) for study, cell in found if not is_stream(cell.record)]

    def title(cell: Cell) -> tuple[str, str]:
        points = "" if is_usual(cell) else f", {cell.settings['points']:,} points"
        return (
            f"`{cell.record['task']}`, {measures_of(cell.record).score.label}",
            f"`{cell.method.model}`{points}",
        )

    def entry(study: Study, cell: Cell) -> str:
        seconds = median(run["cost"]["seconds"] for run in cell.done.values())
        return f"{with_margin(cell.estimate(study.measure))} ({seconds:.0f} s)"

    rows = []
    for heading, pairs in sorted(group_by(single, lambda pair: title(pair[1])).items(), reverse=True):
        by_size = {cell.size: entry(study, cell) for study, cell in pairs}
        rows.append([*heading, *(by_size.get(size, "") for size in (200, 1000, "all"))])
    return table(["Task", "Model", "200 samples", "1,000 samples", "All samples"], rows)


def incremental() -> str:
    """`fskan-ridge` along streams, beside the best average accuracy of the paper's Table 1."""
    paper = pd.read_csv(files("fsbench.report") / "published" / "fskan-paper" / "continual.csv")
    best = paper.query("metric == 'avg_accuracy'").groupby("train_size")["mean"].max()
    rows = []
    for study in studies("entrants"):
        if not is_stream(study.cells[0].record):
            continue
        for size, cells in study.by_size.items():
            ours = {cell.method.strategy: with_margin(cell.estimate(study.measure)) for cell in cells}
            theirs = f"{best[size]:.3f}" if study.kind[1] == "shift" else ""
            with_all_data = ours.get("cumulative") or ours.get("joint", "")
            rows.append([f"`{study.kind[1]}`, {size:,}", ours["incremental"], with_all_data, theirs])
    return table(["Scenario, train size", "`incremental`", "Refitted on all data", "The paper's best"], rows)


CONTROLS = [
    Duel("Closed form", "entrants", "accuracy", "fskan-ridge", "bps-ridge"),
    Duel("Trained", "entrants", "accuracy", "fskan-wide", "deepsets-wide"),
]


# Speed


@cache
def timings() -> pd.DataFrame:
    """The main run, and the slow cases from the folders within its own. Groups of one case stay together."""
    folder = REFERENCE / "speed"
    rows = pd.concat(
        map(pd.read_csv, [folder / "speed.csv", *sorted(folder.glob("*/speed.csv"))]), ignore_index=True
    )
    return pd.concat(group for _, group in rows.groupby("case", sort=False))


def on_clouds(points: int) -> pd.DataFrame:
    return timings()[timings()["size"] == f"{points:,} points"].query("case == 'clouds'").set_index("model")


def speed() -> str:
    def cell(value: float, ratio: float) -> str:
        digits = 0 if value >= 100 else 1 if value >= 10 else 2
        return "" if isnan(value) else f"{value:,.{digits}f} ({ratio:.2f})"

    rows = [
        [
            "" if index else f"{case}, {size}",
            row.model,
            cell(row.train_ms, row.train_ratio),
            cell(row.inference_ms, row.inference_ratio),
            cell(row.memory_mb, row.memory_ratio),
        ]
        for (case, size), group in timings().groupby(["case", "size"], sort=False)
        for index, row in enumerate(group.itertuples())
    ]
    return table(["Case", "Model", "Step, ms", "Inference, ms", "Memory, MB"], rows)


def speed_headline() -> str:
    rows = []
    for points in (64, 256, 1024):
        ours, slow = on_clouds(points).loc["fskan"], on_clouds(points).loc["as written"]
        gain = f"{slow.train_ms / ours.train_ms:.0f} times faster"
        rows.append([f"{points:,}", f"{ours.train_ratio:.2f}", f"{ours.memory_ratio:.2f}", gain])
    header = ["Points", "Step, against DeepSets", "Memory, against DeepSets"]
    return table([*header, "Step, against the equations as written"], rows)


def speed_rate() -> str:
    ours = on_clouds(1024).loc["fskan"]
    return (
        f"At 1,024 points `fskan`'s step reaches {ours.gflops:.0f} GFLOP/s, "
        f"where the core's measured peak is {ours.peak_gflops:.0f}."
    )


def cost() -> str:
    theirs = pd.read_csv(files("fsbench.report") / "published" / "fskan-paper" / "cost.csv")
    theirs = theirs.query("points == 1024").set_index(["metric", "model"])["mean"]
    ours = on_clouds(1024).drop("deepsets").rename({"plain DeepSets": "deepsets"})
    rows = []
    for title, metric, column in (
        ("step", "train_step_ms", "train_ms"),
        ("memory", "train_memory_mb", "memory_mb"),
    ):
        for first, second in (("fskan", "deepsets"), ("fskan-efficient", "fskan")):
            ratios = (
                theirs[metric][first] / theirs[metric][second],
                ours[column][first] / ours[column][second],
            )
            rows.append([f"{title}, `{first}` over `{second}`", *(f"{ratio:.2f}" for ratio in ratios)])
    return table(["At 1,024 points", "Paper, on a GPU", "Ours, on a CPU, with plain DeepSets"], rows)


# The forecast


class HiddenSize(NamedTuple):
    """A curve without its largest size, and what was measured there."""

    curve: LearningCurve
    measure: Measure
    size: int
    score: float


def reference_curves(*suites: str) -> Iterator[HiddenSize]:
    """Without the model `mean`, whose flat curve would be too easy."""
    for study in (study for suite in suites for study in studies(suite)):
        for method, cells in study.by_method.items():
            cells = curve_cells(cells, study.measure)
            curve = learning_curve(cells[:-1], study.measure)
            if curve.is_long_enough and method.model != "mean":
                yield HiddenSize(
                    curve, study.measure, int(cells[-1].size), cells[-1].estimate(study.measure).mean
                )


def doubling_curves(query: str) -> Iterator[HiddenSize]:
    """Those that docs/learning_curves.py measured."""
    for row in pd.read_csv(REFERENCE / "learning-curves" / "curves.csv").query(query).itertuples():
        curve = LearningCurve(
            tuple(map(int, row.sizes.split())), tuple(map(float, row.scores.split())), row.noise
        )
        measure = measures_of({"metric": row.metric, "higher_is_better": row.metric == "accuracy"}).score
        yield HiddenSize(curve, measure, row.hidden_size, row.hidden_score)


def forecasts() -> str:
    groups = {
        "LiDAR scans and bags in 5 folds; accuracy": doubling_curves("folds > 1"),
        "four rating sets, `biases` and `mf`; RMSE": doubling_curves("metric == 'rmse'"),
        "ModelNet40, the paper's suites; accuracy": reference_curves("paper-points", "paper-continual"),
        "four rating sets, the paper's suite; RMSE": reference_curves("paper-ratings"),
    }
    rows, held, total = [], 0, 0
    for title, group in groups.items():
        checks = pd.DataFrame(map(checked_forecast, group))
        steps = dict.fromkeys(f"{round(step, 2):g}" for step in (checks.step.min(), checks.step.max()))
        widths = (f"{checks[name].median():.3f}" for name in ("width", "change"))
        misses = checks.better.sum(), checks.worse.sum()
        hits = len(checks) - sum(misses)
        rows.append([title, " to ".join(steps), f"{hits} of {len(checks)}", *misses, *widths])
        held, total = held + hits, total + len(checks)
    header = ["Curves", "Times the labels", "The range held", "The score was better", "It was worse"]
    text = table([*header, "Median width", "Median real change"], rows)
    return f"{text}\n\nIn all, the range held for {held} of {total} curves, which is {held / total:.0%}."


def checked_forecast(hidden: HiddenSize) -> dict[str, float]:
    curve, measure, size, score = hidden
    low, high = forecast(curve, size, measure)
    beyond = measure.sign * (score - min(max(score, low), high))
    return {
        "step": size / curve.sizes[-1],
        "better": beyond > 0,
        "worse": beyond < 0,
        "width": high - low,
        "change": abs(score - curve.scores[-1]),
    }


BLOCKS: dict[str, Callable[[], str]] = {
    "claims": claims,
    "rivals": partial(rivals, RIVALS),
    "controls": partial(rivals, CONTROLS),
    "entrants": entrants,
    "incremental": incremental,
    "cost": cost,
    "forecasts": forecasts,
    "open-choices": open_choices,
    "paper-ablation": ablation,
    "paper-continual": partial(by_metric, "paper-continual"),
    **{
        suite: partial(by_model, suite)
        for suite in ("paper-points", "paper-signals", "paper-ratings", "ratings-in-turns")
    },
    **{suite: partial(by_strategy, suite) for suite in ("strategies", "strong-strategies", "shifts")},
    "speed": speed,
    "speed-headline": speed_headline,
    "speed-rate": speed_rate,
}


def filled(text: str) -> str:
    return PLACE.sub(lambda place: f"<!-- {place[1]} -->\n\n{BLOCKS[place[1]]()}\n\n<!-- end -->", text)


def draw_headline() -> None:
    (study,) = [study for study in studies("paper-continual") if is_usual(study.cells[0])]
    panels = [panel for measure in (study.scores.a1, FORGETTING) for panel in size_panels([study], measure)]
    colours = model_colours(cell.method.model for cell in study.cells)
    panels = [panel._replace(size=(3.0, 2.1), same_y=False) for panel in panels]
    with figure_style():
        compose(panels, colours).savefig(ROOT / "docs" / "images" / "headline.png", dpi=150)


if __name__ == "__main__":
    draw_headline()
    for page in PAGES:
        page.write_text(filled(page.read_text("utf-8")), "utf-8")
