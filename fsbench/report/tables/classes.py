"""classes.csv. See docs/tables.md for its columns."""

import numpy as np
import pandas as pd

from fsbench.report.analysis.classes import class_names, class_scores
from fsbench.report.analysis.studies import Study
from fsbench.report.tables.frames import KEYS, cell_keys

_SCORES = ["class", "test_samples", "recall", "precision", "f1", "confused_with", "confused_share"]


def classes_table(studies: list[Study]) -> pd.DataFrame:
    """One row per cell and class, for the cells that kept predictions of classes."""
    keys, parts = [], []
    for study in studies:
        for cell in study.cells:
            if (scores := class_scores(cell)) is None:
                continue
            seeds, samples, recall, precision, f1, confused_with, confused_share = scores
            names = np.array([*class_names(cell), ""], object)  # -1, for no confusion, picks the last
            keys.append(cell_keys(study, cell) | {"seeds": seeds})
            parts.append((names[:-1], samples, recall, precision, f1, names[confused_with], confused_share))
    table = pd.DataFrame(keys, columns=[*KEYS, "study", "variant", "seeds"])
    table = table.loc[table.index.repeat([len(part[0]) for part in parts])].reset_index(drop=True)
    for i, name in enumerate(_SCORES):
        table[name] = np.concatenate([part[i] for part in parts]) if parts else []
    return table.round(4)
