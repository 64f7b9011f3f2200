"""The paper's claims, and other comparisons of two models, with their verdicts."""

from collections.abc import Iterator
from typing import NamedTuple

from fsbench._utils.text import listing
from fsbench.report.analysis.comparisons import Comparison
from fsbench.report.analysis.curves import area_weights
from fsbench.report.analysis.measures import Measure
from fsbench.report.analysis.rankings import CURVE, Ranking
from fsbench.report.analysis.studies import Cell, Study

from .markdown import outcome, table, with_interval
from .reference import is_usual, published, studies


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
        return [
            self.title,
            f"{self.measure.label}, `{self.first}` minus `{self.second}`, at {sizes}",
            with_interval(self.ours()),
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
    rows = [[*duel.row(), outcome(duel.ours(), f"`{duel.first}`", f"`{duel.second}`")] for duel in duels]
    return table(["Baseline", "Measure", "Ours (95% interval)", "Better"], rows)
