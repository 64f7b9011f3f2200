"""The leaderboard of the standard tracks, from the results that ship with the package."""

from functools import cache
from statistics import fmean

from fsbench._utils.figure_style import figure_style
from fsbench._utils.grouping import group_by
from fsbench.report.analysis.comparisons import Comparison
from fsbench.report.analysis.measures import FORGETTING
from fsbench.report.analysis.rankings import Ranking
from fsbench.report.analysis.studies import Study
from fsbench.report.text import number, with_margin
from fsbench.standard.leaderboard.figure import score_against_cost
from fsbench.standard.leaderboard.tables import Leaderboard, Row, Table, make_leaderboard
from fsbench.standard.leaderboard.text import seconds_text
from fsbench.standard.tracks import Step, tracks_called

from .markdown import outcome, table, with_interval
from .reference import IMAGES

TRACKS = ["standard-clouds", "standard-continual", "standard-signals", "standard-ratings"]


@cache
def leaderboard() -> Leaderboard:
    return make_leaderboard(tracks_called("standard"), [])


def closed_division(track: str) -> Table:
    return next(t for t in leaderboard().tables if (t.track.name, t.division) == (track, "closed"))


def row_of(track: str, name: str) -> Row:
    return next(row for row in closed_division(track).rows if row.name == name)


def standings(track: str) -> str:
    """With a column for each scenario of a stream, or else for each train size."""
    own = closed_division(track)
    measure, has_streams = own.ranking.measure, own.track.has_streams

    def heading(step: Step) -> str:
        return f"`{step.part.scenario}`" if has_streams else f"{step.train_size:,} samples"

    def scores(row: Row) -> dict[str, str]:
        columns = group_by(zip(own.track.steps, row.cells, strict=True), lambda pair: heading(pair[0]))
        means = {name: fmean(c.estimate(measure).mean for _, c in pairs) for name, pairs in columns.items()}
        if has_streams:
            means["Forgetting"] = row.forgetting
        return {name: number(mean) for name, mean in means.items()}

    rows = [
        [
            row.rank or "",
            f"`{row.name}`" + (", scaled down" if row.remark else ""),
            with_margin(row.score),
            row.verdict,
            *scores(row).values(),
            seconds_text(row.seconds),
        ]
        for row in own.rows
    ]
    label = measure.label[0].upper() + measure.label[1:]
    return table(["Rank", "Entrant", label, "Verdict", *scores(own.rows[0]), "Seconds"], rows)


def leaders() -> str:
    rows = []
    for track in TRACKS:
        own = closed_division(track)
        ranked = [row for row in own.rows if row.rank]
        plain = next(
            r for r in ranked if (r.method.model, r.method.strategy) == ("fskan", own.track.strategy)
        )
        rows.append(
            [
                f"`{track}`, {own.ranking.measure.label}",
                *(f"`{row.name}` {row.score.mean:.3f}" for row in ranked[:3]),
                f"{plain.score.mean:.3f}, rank {plain.rank} of {len(ranked)}",
            ]
        )
    return table(["Track, score", "First", "Second", "Third", "The paper's FS-KAN"], rows)


def resolution() -> str:
    rows = []
    for track in TRACKS:
        pairs = closed_division(track).ranking.pairs.values()
        margins = [pair.high - pair.difference for pair in pairs]
        widest = max((abs(pair.difference) for pair in pairs if pair.outcome == "tied"), default=0)
        rows.append([f"`{track}`", f"{min(margins):.3f} to {max(margins):.3f}", f"{widest:.3f}"])
    return table(["Track", "Half the interval, over all pairs", "The widest gap that is a tie"], rows)


def on_track(track: str, first: str, second: str) -> Comparison:
    return closed_division(track).ranking.compare(row_of(track, first).method, row_of(track, second).method)


def forgetting_under_shift(first: str, second: str) -> Comparison:
    """In a table of the networks that were run without any protection, as the paper's are."""
    own = closed_division("standard-continual")
    shift = [step.part.scenario for step in own.track.steps].index("shift")
    cells = {row.method: [row.cells[shift]] for row in own.rows if row.method.strategy == "naive"}
    study = Study([cell for (cell,) in cells.values()])
    by_model = {method.model: method for method in cells}
    return Ranking(study, study.cells[0].size, FORGETTING, cells).compare(by_model[first], by_model[second])


def tuned_claims() -> str:
    """Each claim says that its first model is the better one."""
    claims = [
        ("Better on few clouds", "standard-clouds", "fskan", "deepsets"),
        ("The same, against the fairer DeepSets", "standard-clouds", "fskan", "deepsets-pointwise"),
        ("Better on few signals", "standard-signals", "fskan", "dss-scaled"),
        ("The same, against the fairer DSS", "standard-signals", "fskan", "dss-mean"),
        ("Better on few ratings", "standard-ratings", "fskan", "ssem-scaled"),
        ("Forgets less", "standard-continual", "fskan", "deepsets"),
        ("The efficient variant gives up accuracy", "standard-clouds", "fskan", "fskan-efficient"),
        ("A plain KAN fails", "standard-clouds", "fskan", "kan"),
    ]
    rows = []
    for title, track, first, second in claims:
        if closed_division(track).track.has_streams:
            measure, found = "forgetting under `shift`", forgetting_under_shift(first, second)
        else:
            measure, found = closed_division(track).ranking.measure.label, on_track(track, first, second)
        rows.append(
            [
                title,
                f"{measure}, `{first}` minus `{second}`",
                with_interval(found),
                outcome(found, "holds", "reversed"),
            ]
        )
    return table(["Claim", "Measure", "Tuned alike (95% interval)", "Verdict"], rows)


def draw_standings() -> None:
    for track in TRACKS:
        with figure_style():
            score_against_cost(closed_division(track)).savefig(IMAGES / f"{track}.png", dpi=130)
