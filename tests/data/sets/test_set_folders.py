import numpy as np
import pytest

from fsbench.data.check import check
from fsbench.data.metadata import in_order, values_of
from fsbench.data.sets.reading import read_sets
from fsbench.errors import InputError


def bags(ids, labels, value=0.5):
    return "bag,label,a\n" + "".join(
        f"{name},{label},{value}\n" * 2 for name, label in zip(ids, labels, strict=True)
    )


def found(path, **settings):
    return dict(check(path, None, settings))


def test_a_file_for_each_set_in_a_folder_for_each_class(write, tmp_path, pack):
    write("train/ill/p1_a.csv", "id,u,v\n0,1.5,2\n1,3.5,4\n")
    write("train/well/p2_a.csv", "V;U;ID\n6;5,5;0\n")
    write("test/well/p2_b.csv", "id,u,v\n0,7.5,8\n")
    write("README.md", "Cells.")
    for data in (read_sets(tmp_path), read_sets(pack(tmp_path)), read_sets(tmp_path, ["u", "v"])):
        assert data.rows.tolist() == [[7.5, 8], [1.5, 2], [3.5, 4], [5.5, 6]] and data.features == ("u", "v")
        assert data.y.tolist() == [1, 0, 1] and data.is_test.tolist() == [True, False, False]
        assert values_of(data, "^(.*?)_").tolist() == ["p2", "p1", "p2"]


def test_files_without_a_header_and_arrays(write, tmp_path):
    write("a/1.txt", "1 1\n1 2\n")
    (tmp_path / "b").mkdir()
    np.save(tmp_path / "b/1.npy", [[3.5, 4]])
    assert read_sets(tmp_path).rows.tolist() == [[1, 1], [1, 2], [3.5, 4]]
    assert found(tmp_path)["kind"] == "sets"
    write("b/2.txt", "1 2 3\n")
    with pytest.raises(InputError, match=r"2.txt: its columns are not those of .*1.txt"):
        read_sets(tmp_path)


def test_a_file_for_each_set_with_its_label_inside(write, tmp_path):
    for index in range(4):
        write(f"{index}.csv", f"ring,a,label\n1,0.5,{index % 2}\n1,1.5,{index % 2}\n2,2.5,{index % 2}\n")
    data = read_sets(tmp_path)
    assert data.ids[0] == "0.csv" and data.y.tolist() == [0, 1, 0, 1] and data.features == ("ring", "a")


def test_ids_that_repeat_between_files_name_different_sets(write, tmp_path):
    write("train.csv", bags("12", "ab"))
    write("test.csv", bags("12", "ab", 1.5))
    data = read_sets(tmp_path)
    assert data.ids == ("test.csv:1", "test.csv:2", "train.csv:1", "train.csv:2")
    assert data.is_test.tolist() == [True, True, False, False]
    assert any("occur in more than one file" in note for note in data.notes)
    write("more.csv", bags("34", "ab"))
    with pytest.raises(InputError, match=r"'more.csv' is not"):
        read_sets(tmp_path)


@pytest.mark.parametrize(
    "names, second, sizes",
    [
        (("north", "south"), ("12", "ab"), [2, 2, 2, 2]),
        (("north", "south"), ("23", "ba"), [2, 4, 2]),
        (("north", "south"), ("23", "ab"), [2, 2, 2, 2]),
        (("part-0", "part-1"), ("12", "ab"), [4, 4]),
    ],
)
def test_a_set_goes_on_only_in_the_next_piece_of_one_table(write, tmp_path, names, second, sizes):
    write(f"{names[0]}.csv", bags("12", "ab"))
    write(f"{names[1]}.csv", bags(*second, 1.5))
    assert read_sets(tmp_path).sizes.tolist() == sizes


def test_variants_are_not_joined(write, tmp_path):
    write("bags.csv", bags("12", "ab"))
    write("bags_scaled.csv", bags("12", "ab", 1.5))
    with pytest.raises(InputError, match="variants of one data set"):
        read_sets(tmp_path)


def test_folders_are_no_classes_where_the_tables_have_labels(write, tmp_path):
    write("north/bags.csv", bags("12", "ab"))
    write("south/bags.csv", bags("34", "ba"))
    data = read_sets(tmp_path)
    assert data.y.tolist() == [0, 1, 1, 0] and values_of(data, "folder").tolist()[1:3] == ["north", "south"]


def test_a_labels_file_beside_files(write, tmp_path):
    for name in "abcd":
        write(f"cells/{name}.csv", "u\n1.5\n2.5\n")
    rows = "file,age,site,split\nC:\\data\\cells\\c.csv,50.5,02,test\n"
    rows += "a,31,01,train\nb.csv,47,01,train\nz,1,1,test\n"
    write("labels.csv", rows)
    data = read_sets(tmp_path)
    assert data.y.tolist() == [31, 47, 50.5] and data.is_test.tolist() == [False, False, True]
    assert values_of(data, "site").tolist() == ["01", "01", "02"]
    assert "It also lists 'z'" in " ".join(data.notes) and "without a label: 'cells/d.csv'" in " ".join(
        data.notes
    )
    write("labels.csv", rows + "a,32,01,train\n")
    with pytest.raises(InputError, match=r"line 6: 'cells/a.csv' is listed again"):
        read_sets(tmp_path)


def test_a_labels_file_beside_one_table(write, tmp_path):
    write("atoms.csv", "compound,q\n1,0.5\n1,1.5\n0,2.5\n")
    write("labels.csv", ",toxic,compound\n0,1,1\n1,0,0\n")
    data = read_sets(tmp_path, ["label=toxic"])
    assert data.ids == ("1", "0") and data.y.tolist() == [1, 0]


def test_a_labels_file_without_a_header(write, tmp_path):
    for name in "abc":
        write(f"{name}.csv", "u\n1.5\n2.5\n")
    write("labels.txt", "b.csv ill\na.csv well\nc.csv ill\n")
    assert read_sets(tmp_path).y.tolist() == [1, 0, 0]


def test_groups_that_cannot_be_found(write):
    data = read_sets(write("a.csv", "bag,label,site,a\np1,0,n,1\np1,0,n,2\nq,1,,3\nq,1,,4\n"))
    for name, message in [
        ("site", "no value for 'q'"),
        ("sight", "Its columns are 'bag', 'site'"),
        (r"p(\d)", "match nothing in 'q'"),
        ("(p", "no regular expression"),
    ]:
        with pytest.raises(InputError, match=message):
            values_of(data, name)


@pytest.mark.parametrize(
    "texts",
    [["-1", "9", "10"], ["site9", "Site10", "town"], ["31/12/2023", "01/02/2024"], ["Dec 2023", "Apr 2024"]],
)
def test_the_order_of_a_stream(texts):
    assert in_order(np.array(texts[::-1] * 2)) == texts


@pytest.mark.parametrize("mark", ["mask", "padding_mask", "lengths", "nan"])
def test_padded_arrays(tmp_path, mark):
    x = np.random.default_rng(0).normal(size=(3, 4, 2)).astype(np.float32)
    real = np.arange(4) < np.array([[4], [1], [2]])
    x[0, 0, 0], x[~real] = np.nan, np.nan if mark == "nan" else 0
    marks = {"mask": real, "padding_mask": ~real, "lengths": real.sum(1), "nan": np.zeros(3)}
    more = {"feature_names": ["u", "v"], "ids": ["a", "b", "c"], "site": [1, 1, 2], mark: marks[mark]}
    np.savez(tmp_path / "a.npz", x=x, y=np.float32([0.1, 2, 3]), **more)
    data = read_sets(tmp_path / "a.npz")
    np.testing.assert_array_equal(data.rows, x[real])
    assert data.sizes.tolist() == [4, 1, 2] and data.y.tolist() == [0.1, 2, 3] and data.ids == ("a", "b", "c")
    assert data.features == ("u", "v") and values_of(data, "site").tolist() == ["1", "1", "2"]
    assert read_sets(tmp_path / "a.npz", ["-u"]).rows[:, 0].tolist() == x[real][:, 1].tolist()
    assert found(tmp_path / "a.npz")["target"] == "0.1 to 3, mean 1.7"


def test_arrays_in_classes_with_a_split(tmp_path):
    parts = {"x_train": np.ones((2, 3, 5)), "y_train": [1, 0], "x_test": np.ones((1, 2, 5)), "y_test": [1]}
    np.savez(tmp_path / "a.npz", **parts, mask_train=[[1, 1, 0], [1, 1, 1]], classes=["quark", "gluon"])
    data = read_sets(tmp_path / "a.npz")
    assert data.classes == ("quark", "gluon") and data.sizes.tolist() == [2, 3, 2] and data.is_test[2]
    np.savez(tmp_path / "a.npz", **parts, mask_train=[[0, 0, 0], [1, 1, 1]])
    with pytest.raises(InputError, match=r"set 0 .* has no elements"):
        read_sets(tmp_path / "a.npz")


@pytest.mark.parametrize(
    "table, kind",
    [
        ("1,1,42,-19\n1,1,40,7\n1,2,3,5\n1,2,4,4\n0,3,8,1\n0,3,9,2\n", "sets"),
        ("jet_id,label,x,y,z\n1,q,1,2,3\n1,q,2,3,4\n2,g,3,4,5\n2,g,4,5,7\n", "sets"),
        ("molecule,energy,q\na,1.5,1\na,1.5,2\nb,2.5,1\nb,2.5,3\n", "sets"),
        ("1,1,5\n1,2,3\n2,1,4\n2,2,1\n3,1,5\n", "ratings"),
        ("1,1,5,880000\n1,2,3,880000\n2,1,4,890000\n2,2,1,890000\n3,1,5,880000\n", "ratings"),
        ("user,item,rating,class\n1,1,5,a\n1,2,3,a\n2,1,4,b\n2,2,1,b\n", "ratings"),
        ("id,x,y,z,label\n1,1,2,3,a\n2,2,3,4,a\n3,3,4,6,b\n", "one shape"),
    ],
)
def test_check_tells_sets_from_ratings_and_shapes(write, table, kind):
    assert found(write("a.csv", table))["kind"].startswith(kind)


def test_check_describes_sets(write):
    path = write("a.csv", "wer,was,u,site\na,x,1,n\na,x,2,n\na,x,3,n\nb,y,1,n\nc,y,1,s\n")
    facts = found(path, columns=["wer", "was"])
    assert facts["samples"] == "3 sets of 1 to 3 elements (median 1, 5 in all)"
    assert (
        facts["features"] == "1: 'u'"
        and facts["classes"] == "2: x (1), y (2)"
        and "site" in facts["groups by"]
    )
