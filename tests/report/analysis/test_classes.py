import numpy as np
import pandas as pd
from pytest import approx
from report.made_up import analyse, predicted, record
from sklearn import metrics

from fsbench._utils.csv_files import write_csv
from fsbench.report.analysis.classes import confusion
from fsbench.report.tables.classes import classes_table


def test_the_scores_equal_scikit_learns_over_all_seeds_and_experiences():
    rng = np.random.default_rng(0)
    truth, guesses = rng.integers(4, size=(2, 30)), rng.integers(4, size=(3, 2, 2, 30))
    (study,), _ = analyse([predicted("m", own, truth, seed) for seed, own in enumerate(guesses)])
    pooled = np.tile(truth.ravel(), 3), guesses[:, -1].ravel()
    assert confusion(study.cells[0]).tolist() == metrics.confusion_matrix(*pooled).tolist()
    table = classes_table([study])
    precision, recall, f1, support = metrics.precision_recall_fscore_support(*pooled)
    assert (
        approx(np.array([precision, recall, f1]), abs=1e-4)
        == table[["precision", "recall", "f1"]].to_numpy().T
    )
    assert (table.test_samples * table.seeds).tolist() == support.tolist()


def test_a_table_worked_by_hand(tmp_path):
    names = ["=cat", "dog", "absent", "never said"]
    run = predicted("m", [0, 1, 1, 7, 1, 1, 0], [0, 0, 0, 0, 1, 1, 3], classes=names)  # 7 is no class
    write_csv(classes_table(analyse([run, record("old")])[0]), tmp_path / "classes.csv")
    table = pd.read_csv(tmp_path / "classes.csv", keep_default_na=False, dtype=str)
    assert table.loc[:, "class":].values.tolist() == [
        ["'=cat", "4", "0.25", "0.5", "0.3333", "dog", "0.5"],
        ["dog", "2", "1.0", "0.5", "0.6667", "", "0.0"],
        ["absent", "0", "", "", "", "", ""],
        ["never said", "1", "0.0", "", "0.0", "'=cat", "1.0"],
    ]


def test_numbers_have_no_classes():
    assert classes_table(analyse([predicted("m", [1.0, 2.0], [1.5, 2.5], metric="rmse")])[0]).empty
