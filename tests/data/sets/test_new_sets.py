import json

import numpy as np
import pandas as pd
import pytest

from fsbench.data.sets.reading import read_sets
from fsbench.data.unlabelled.inputs import sources_of
from fsbench.data.unlabelled.sets import read_new_sets

TRAINING = "who,label,u,atom,v\n007,a,0.1,C,2\n007,a,1.5,N,3\n7,b,2.5,C,4\n7,b,3.5,C,\n"


@pytest.fixture
def trained(write):
    return read_sets(write("training.csv", TRAINING))


def read_new(given, trained):
    inputs = read_new_sets(sources_of(given), json.loads(json.dumps(trained.layout)))
    return dict(zip(inputs.names, inputs.samples, strict=True)), " ".join(inputs.notes)


def test_new_sets_are_read_as_in_training(write, trained, tmp_path):
    table = pd.read_csv(tmp_path / "training.csv", dtype={"who": str})
    changed = table[["v", "atom", "who", "u"]].assign(more=1).rename(columns=str.upper)
    saved = write("new.tsv", changed.to_csv(sep="\t", decimal=","))
    for given in (tmp_path / "training.csv", saved, changed, table.set_index("who")):
        sets, _ = read_new(given, trained)
        assert tuple(sets) == trained.ids == ("007", "7")
        np.testing.assert_array_equal(np.concatenate(list(sets.values())), trained.rows, strict=True)


def test_a_bad_set_or_file_is_named_and_the_others_are_read(write, trained, tmp_path):
    write("new/a.csv", "who,u,atom,v\n1,1,C,2\n2,oops,C,2\n,1,C,2\n3,5,Xe,6\n")
    write("new/b.csv", "who,u,atom\n4,1,C\n")
    write("new/c.csv", "u,atom,v\n7,N,8\n")
    write("new/d.csv", "who,u,atom,v\n1,9,N,9\n")
    write("new/e.csv", "1,9,N,9\n")
    write("new/f.csv", "whose,u,atom,v\n1,9,N,9\n1,8,N,9\n2,9,N,9\n")
    write("new/labels.csv", "who,label\n1,a\n")
    sets, notes = read_new(tmp_path / "new", trained)
    good = {name: rows.tolist() for name, rows in sets.items() if isinstance(rows, np.ndarray)}
    assert good == {
        "a.csv:1": [[1, 1, 0, 2]],
        "3": [[5, 0, 0, 6]],
        "c.csv": [[7, 0, 1, 8]],
        "d.csv:1": [[9, 0, 1, 9]],
    }
    assert "a.csv, line 3: column 'u' has 'oops'" in str(sets["2"]) and "line 4" in str(sets["no id"])
    assert "needs the column(s) 'v'" in str(sets["b.csv"]) and "has no header" in str(sets["e.csv"])
    assert "must be in the column(s) 'who'" in str(sets["f.csv"])
    assert "never seen 'Xe'" in notes and "labels.csv" in notes


@pytest.mark.parametrize(
    "new, name",
    [("1,5,0.5,6\n", "5"), ("5,0.5,6\n", "5"), ("bag,p,q\n5,0.5,6\n", "5"), ("0.5,6\n", "new.csv")],
)
def test_without_names_the_width_tells_which_columns_are_left_out(write, new, name):
    trained = read_sets(write("training.csv", "1,1,0.5,2\n1,1,1.5,3\n1,2,2.5,4\n0,3,3.5,5\n0,3,4.5,6\n"))
    sets, _ = read_new(write("new.csv", new), trained)
    assert list(sets) == [name] and sets[name].tolist() == [[0.5, 6]]
    assert "it has 5 columns" in str(read_new(write("new.csv", "1,2,3,4,5.5\n"), trained)[0]["new.csv"])


def test_arrays(write, tmp_path):
    trained = read_sets(write("training.csv", "bag,label,u,v\n1,a,1,2\n1,a,2,3\n2,b,3,4\n"))
    x = np.array([[[1, 2], [0, 0]], [[3, 4], [5, np.inf]]])
    np.savez(tmp_path / "new.npz", x=x, lengths=[1, 2], ids=["p", "q"], feature_names=["v", "u"])
    sets, _ = read_new(tmp_path / "new.npz", trained)
    assert sets["p"].tolist() == [[2, 1]] and "has the value inf" in str(sets["q"])
    np.save(tmp_path / "one.npy", x[0])
    sets, _ = read_new([x[0], np.ones((3, 4)), tmp_path / "one.npy"], trained)
    assert sets["0"].tolist() == sets["one.npy"].tolist() == x[0].tolist()
    assert "its 4 features are not the 2" in str(sets["1"])
