"""The scores on MNIST, beside the published ones."""

import numpy as np

from fsbench._utils.grouping import group_by
from fsbench.records import Record, read_records
from fsbench.settings import settings_text

from .markdown import table
from .reference import REFERENCE, matches, studies


def calibration(scenario: str) -> str:
    """A row per run on all images, with a column per source of published scores."""
    (study,) = [study for study in studies("calibration") if study.kind[1] == scenario]
    sources = ["van de Ven and Tolias 2018", "Avalanche's baselines"]
    rows = []
    for cell in study.by_size["all"]:
        theirs = {m.source.short_citation: f"{m.published.mean:g}" for m in matches(study) if m.cell is cell}
        own = {
            name: cell.settings[name] for name in ("strength", "softmax", "buffer") if name in cell.settings
        }
        ours = f"{cell.estimate(study.scores.average).mean:.4f}"
        strategy = f"{cell.method.strategy} {settings_text(own)}".strip()
        rows.append([f"`{strategy}`", ours, *(theirs.get(source, "") for source in sources)])
    return table(["Strategy", "Measured", "Van de Ven and Tolias", "Avalanche's baselines"], rows)


def calibration_search() -> str:
    def stream(run: Record) -> str:
        return f"`{run['scenario']}`, {run['train_size']:,} images, width {run['settings']['width']}"

    def strategy(run: Record) -> str:
        softmax = run["settings"].get("softmax")
        return f"`{run['strategy']} softmax={softmax}`" if softmax else f"`{run['strategy']}`"

    runs = sorted(read_records(REFERENCE / "calibration-search"), key=lambda run: run["settings"]["strength"])
    rows = [
        [
            *key,
            ", ".join(
                f"{r['settings']['strength']:g}: {np.mean(r['validation_scores'][-1]):.3f}" for r in own
            ),
        ]
        for key, own in group_by(runs, lambda run: (stream(run), strategy(run))).items()
    ]
    return table(["Stream", "Strategy", "Strength: validation accuracy"], sorted(rows))


def agem() -> str:
    names = ("optimizer", "lr", "reset_optimizer")
    rows = [
        [
            f"`{settings_text({name: cell.settings[name] for name in names})}`",
            ", ".join(f"{value:.3f}" for _, value in sorted(cell.values[study.scores.average].items())),
        ]
        for study in studies("calibration")
        for cell in study.cells
        if cell.method.strategy == "agem"
    ]
    return table(["Optimiser", "Average accuracy of each seed"], rows)
