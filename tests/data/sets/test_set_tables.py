import csv
import gzip
import io
import json

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fsbench.data.metadata import values_of
from fsbench.data.sets.reading import read_sets
from fsbench.errors import InputError

BAGS = "bag,label,a,b\n007,cat,1.5,2\n007,cat,2.5,3\n7,dog,-1,4.25\nx,dog,0.5,6\nx,dog,8,7\n"
EXPECTED = {
    "007": ("cat", [[1.5, 2], [2.5, 3]]),
    "7": ("dog", [[-1, 4.25]]),
    "x": ("dog", [[0.5, 6], [8, 7]]),
}


def contents(data):
    labels = [data.classes[label] for label in data.y] if data.classes else data.y.tolist()
    return {
        name: (label, rows.tolist()) for name, label, rows in zip(data.ids, labels, data.each(), strict=True)
    }


def said(data, text):
    return any(text in note for note in data.notes)


def frame(sets=24, size=3):
    rng = np.random.default_rng(0)
    bag = np.repeat(np.arange(sets), size)
    return pd.DataFrame({"bag": bag, "label": bag % 2, "a": rng.normal(size=len(bag)).round(3)})


@pytest.fixture
def read(write):
    def read(table, *arguments, **settings):
        content = table.to_csv(index=False) if isinstance(table, pd.DataFrame) else table
        return read_sets(write("sets.csv", content), *arguments, **settings)

    return read


def workbook():
    book, file = openpyxl.Workbook(), io.BytesIO()
    for cells in [["My bags"], [], *csv.reader(io.StringIO(BAGS))]:
        book.active.append(cells)
    book.save(file)
    return file.getvalue()


FORMS = {
    "plain": BAGS,
    "windows": b"\xef\xbb\xbf" + BAGS.replace("\n", "\r\n").encode(),
    "old mac": BAGS.replace("\n", "\r"),
    "utf-16": BAGS.replace(",", "\t").encode("utf-16"),
    "german": BAGS.replace(",", ";").replace(".", ","),
    "blanks": BAGS.replace(",", "   "),
    "spaced": BAGS.replace(",", " , "),
    "titles": "My bags,,,\n,,,\n" + BAGS + ",,,\n",
    "comments": "# made by hand\n" + BAGS.replace("7,dog", "# a, b, c, d\n7,dog"),
    "savetxt": "# " + BAGS,
    "repeated header": BAGS.replace("7,dog", "bag,label,a,b\n7,dog"),
    "totals": BAGS + "Total,,11.5,22.25\n",
    "trailing delimiters": BAGS.replace("\n", ",\n").replace("b,\n", "b\n"),
    "row names of R": "".join(f"{k},{line}" if k else line for k, line in enumerate(BAGS.splitlines(True))),
    "label in the first row only": BAGS.replace("007,cat,2.5", "007,,2.5"),
    "gzip": gzip.compress(BAGS.encode()),
    "json lines": "\n".join(map(json.dumps, csv.DictReader(io.StringIO(BAGS)))),
    "workbook": workbook(),
    "parquet": pd.read_csv(io.StringIO(BAGS), dtype={"bag": str}).to_parquet(),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_one_table(read, form):
    data = read(FORMS[form])
    assert contents(data) == EXPECTED and data.features == ("a", "b")
    assert data.offsets.tolist() == [0, 2, 3, 5] and data.rows.dtype == np.float32


names = st.text("ab07 ,;'\"é#", min_size=1, max_size=4).filter(lambda s: s == s.strip() and s[0] != "#")
numbers = st.floats(-1e6, 1e6, width=32) | st.just(float("nan"))
some_sets = st.lists(st.lists(st.tuples(numbers, numbers), min_size=1, max_size=4), min_size=2, max_size=5)


@given(some_sets, st.data(), st.sampled_from(",;\t"), st.permutations(range(4)))
def test_any_sets_come_back_whatever_the_order_of_rows_and_columns(
    tmp_path_factory, sets, data, delimiter, order
):
    ids = data.draw(st.lists(names, min_size=len(sets), max_size=len(sets), unique=True))
    rows = [[ids[k], "ab"[k % 2], *row] for k, own in enumerate(sets) for row in own]
    rows = data.draw(st.permutations(rows))
    path = tmp_path_factory.mktemp("sets") / "sets.csv"
    with path.open("w", newline="", encoding="utf-8") as file:
        lines = [["who", "what", "u", "v"], *rows]
        csv.writer(file, delimiter=delimiter).writerows([line[k] for k in order] for line in lines)
    read = read_sets(path, ["who", "what", "u", "v"])
    assert sorted(read.ids) == sorted(ids)
    for name, label, values in zip(read.ids, read.y, read.each(), strict=True):
        assert label == ids.index(name) % 2
        np.testing.assert_allclose(values, [row[2:] for row in rows if row[0] == name], rtol=1e-7)


@given(st.integers(0, len(BAGS)), st.integers(0, 3), st.text('\n\r,;" #0e.-x\0', max_size=3))
def test_a_damaged_table_is_read_or_refused_without_a_crash(tmp_path_factory, place, cut, added):
    path = tmp_path_factory.mktemp("sets") / "sets.csv"
    path.write_bytes((BAGS[:place] + added + BAGS[place + cut :]).encode())
    try:
        data = read_sets(path)
    except InputError as error:
        assert "sets.csv" in str(error)
    else:
        assert data.sizes.min() > 0 and data.offsets[-1] == len(data.rows) and not np.isinf(data.rows).any()


@pytest.mark.parametrize(
    "change, message",
    [
        (("-1,4.25", "-1"), r"line 4: 3 value\(s\), but the table has 4"),
        (("-1,4.25", "-1,4,25"), r"line 4: 5 value\(s\)"),
        (("4.25", "4.2x"), "line 4: column 'b' has '4.2x'"),
        (("4.25", "inf"), "line 4: column 'b' has 'inf'"),
        (("4.25", '"4,250"'), "line 4: '4,250' is ambiguous"),
        ((BAGS, "bag;label;a;b\n1;x;0,5;12\n1;x;2;1.500\n2;y;3;4\n"), "line 3: '1.500' is ambiguous"),
        (("7,dog", ",dog"), "line 4: column 'bag' has no id"),
        (("x,dog,8", "x,cat,8"), "line 6: the set 'x' has the label 'cat' in column 'label', but 'dog'"),
        (("7,dog", '7,"dog'), "line 4: .*quote"),
        (("a,b", "a,a"), "2 columns are called 'a'"),
        (("cat", "dog"), "at least two classes"),
        ((BAGS, "bag,label,a\n"), "no rows below the header"),
        ((BAGS, ""), "empty"),
    ],
)
def test_faults_are_named(read, change, message):
    with pytest.raises(InputError, match=message):
        read(BAGS.replace(*change))


def test_a_fault_far_below_the_first_rows(read):
    lines = frame(200).to_csv(index=False).splitlines()
    for row, message in (("166,0", "2 value"), ("166,0,oops", "column 'a' has 'oops'")):
        with pytest.raises(InputError, match=f"line 501: {message}"):
            read("\n".join([*lines[:500], row, *lines[501:]]))


def test_ids_keep_their_spelling_when_all_are_numbers(read):
    ids = ["7", "007", "9007199254740992", "9007199254740993"]
    data = read("bag,label,a\n" + "".join(f"{name},{k % 2},0.5\n" for k, name in enumerate(ids * 2)))
    assert (
        list(data.ids) == ids and said(data, "'7' and '007' count as two sets") and said(data, "not adjacent")
    )


@pytest.mark.parametrize("order", [["label", "bag", "a"], ["bag", "label", "a"], ["bag", "a", "label"]])
def test_without_a_header_the_values_tell_id_from_label(read, order):
    table = frame()
    data = read(table[order].to_csv(index=False, header=False))
    assert data.y.tolist() == [0, 1] * 12 and np.allclose(data.rows[:, 0], table.a)
    assert data.layout["id"] == [str(order.index("bag") + 1)]


def test_columns_by_name_by_position_and_by_role(read):
    table = frame().assign(other=lambda t: t.bag % 3, b=0.5).rename(columns={"bag": "who", "label": "what"})
    with pytest.raises(InputError, match=r"columns=\[id=who,label=what\] or \[id=who,label=other\]"):
        read(table)
    assert read(table, ["who", "what"]).features == ("a", "other", "b")
    assert read(table, [1, 4, 5, 3]).features == ("b", "a")
    assert read(table, ["label=Other", "id=WHO", "-what"]).features == ("a", "b")
    with pytest.raises(InputError, match="the id comes first"):
        read(table, ["what", "who"])
    with pytest.raises(InputError, match=r"no column 'wo'. The columns are 'who'"):
        read(table, ["wo", "what"])
    with pytest.raises(InputError, match="twice"):
        read(table, ["who", "what", "what"])


def test_without_a_header_a_row_number_may_come_first(read):
    data = read(frame()[["label", "bag", "a"]].to_csv(header=False))
    assert data.layout["id"] == ["3"] and data.features == ("4",)


def test_a_wide_table_with_decimal_commas(read):
    values = np.random.default_rng(0).normal(size=(4, 600))
    table = frame(2, 2).drop(columns="a").join(pd.DataFrame(values).add_prefix("gene"))
    np.testing.assert_allclose(read(table.to_csv(sep=";", decimal=",", index=False)).rows, values, rtol=1e-6)


def test_a_flag_is_no_id(read):
    data = read(frame().rename(columns={"bag": "patient"}).assign(event=lambda t: t.index % 5 // 4))
    assert data.id_columns == ("patient",) and data.features == ("a", "event")


def test_ratings_are_no_sets(read):
    with pytest.raises(InputError, match="found no column with the id"):
        read("user,item,rating\n1,1,5\n1,2,3\n2,1,4\n2,2,1\n")


def test_labels_of_elements(read):
    table = "bag,label,a\n1,0,0.5\n1,1,1.5\n2,0,2.5\n2,0,3.5\n"
    with pytest.raises(InputError, match=r"max=label"):
        read(table)
    assert read(table, ["max=label"]).y.tolist() == [1, 0]


def test_ids_that_begin_anew_at_each_site(read):
    table = pd.concat([frame(4).assign(site="north"), frame(4).assign(site="south")])
    assert said(read(table), "columns=[id=site,id=bag]")
    data = read(table, ["id=site", "id=bag"])
    assert data.ids[3:5] == ("north/3", "south/0") and values_of(data, "site")[4] == "south"


NO_FEATURES = {
    "numbers the rows": lambda t: np.arange(len(t)) + 5,
    "numbers the rows ": lambda t: np.random.default_rng(0).permutation(len(t)),
    "numbers the rows  ": lambda t: np.arange(len(t)) % 3,
    "numbers the sets": lambda t: 100 - t.bag,
    "gives the label away": lambda t: 3.5 - t.label,
    "gives the label away ": lambda t: t.label.map({0: "ill", 1: "well"}),
    "gives the label away  ": lambda t: 1.5 * (t.bag % 4),
    "describes whole sets": lambda t: (t.bag % 3).map({0: "a", 1: "b", 2: "c"}),
    "has more than 32 different texts": lambda t: [f"cell {k}" for k in range(len(t))],
    "is empty": lambda t: np.nan,
}


@pytest.mark.parametrize("reason", NO_FEATURES)
def test_columns_that_are_no_features(read, reason):
    table = frame(30).assign(odd=NO_FEATURES[reason])
    data = read(table)
    assert data.features == ("a",) and said(data, f"since it {reason.strip()}: column 'odd'")
    assert len(read(table, ["keep=odd"]).features) > 1


def test_names_rule_columns_out_and_values_that_only_help_do_not(read):
    table = frame().assign(instance_label=1, cell_id=7, year=lambda t: 2020 + t.bag % 3)
    table = table.assign(age=lambda t: 30 + t.bag % 7, hits=np.random.default_rng(0).integers(0, 9, 72))
    assert read(table.to_csv()).features == ("a", "age", "hits")
    assert read(table, metadata=["age"]).features == ("a", "hits")
    assert said(read(table.assign(odd=lambda t: t.label * (t.index % 3 == 0))), "alone tells all")
    assert said(read(table.assign(score=lambda t: t.label + t.bag / 50)), "'score' alone tells all")
    assert not said(read(table), "alone tells all")


def test_numbers_with_units_are_no_names(read):
    with pytest.raises(InputError, match=r"line 2: column 'mass' has '0\.5 kg'"):
        read(frame().assign(mass=lambda t: (t.index + 0.5).map("{} kg".format)))


def test_a_header_whose_names_are_mostly_numbers(read):
    table = frame().drop(columns="a").set_axis(["tablet", "kind"], axis=1)
    table[list(range(400, 460, 10))] = np.random.default_rng(0).normal(size=(72, 6))
    data = read(table)
    assert data.features[0] == "400" and len(data.y) == 24


def test_text_and_missing_features(read):
    table = (
        "bag,label,atom,q,ring,code\n1,0,C,,True,11\n1,0,Na,NA,false,22\n2,1,,0.5,TRUE,11\n2,1,C,1,False,11\n"
    )
    data = read(table, ["text=code"])
    assert data.features == ("atom=C", "atom=Na", "q", "ring", "code=11", "code=22")
    expected = [[1, 0, np.nan, 1, 1, 0], [0, 1, np.nan, 0, 0, 1], [0, 0, 0.5, 1, 1, 0], [1, 0, 1, 0, 1, 0]]
    np.testing.assert_array_equal(data.rows, expected)
    assert said(data, "2 value(s) are missing")


def test_values_that_float32_would_blur(read):
    table = frame().assign(north=lambda t: 5_400_000 + t.a)
    assert np.allclose(read(table).rows[:, 1] - 5_400_000, table.a, rtol=0, atol=1e-6)


@pytest.mark.parametrize(
    "labels, target, classes",
    [
        (lambda bag: bag % 12, None, tuple(map(str, range(12)))),
        (lambda bag: bag % 2 * 2 - 1.0, None, ("-1.0", "1.0")),
        (lambda bag: bag % 3 / 2, "classes", ("0.0", "0.5", "1.0")),
        (lambda bag: bag % 3 / 2, None, ()),
        (lambda bag: bag * 3 + 20, None, ()),
        (lambda bag: bag % 3, "number", ()),
    ],
)
def test_classes_or_a_number(read, labels, target, classes):
    data = read(frame().assign(label=lambda t: labels(t.bag)), target=target)
    assert data.classes == classes and data.y.dtype == (np.int64 if classes else np.float64)
    assert [float(label) for label, _ in contents(data).values()] == labels(np.arange(24)).tolist()


def test_odd_labels(read):
    table = frame(30).assign(label=lambda t: (t.bag / 7).astype(str))
    table.loc[table.bag == 2, "label"] = "NA"
    data = read(table)
    assert "2" not in data.ids and len(data.rows) == 87 and said(data, "1 set(s) without a label")
    assert np.allclose(data.each()[2][:, 0], table.a[table.bag == 3]) and data.y[2] == 3 / 7
    with pytest.raises(InputError, match=r"label of '2' is '<0.1'"):
        read(table.replace("NA", "<0.1"))


@pytest.mark.parametrize(
    "name, values", [("set", ("train", "Test")), ("is_test", (0, 1)), ("train", (True, False))]
)
def test_a_split_in_a_column(read, name, values):
    table = frame(6).assign(**{name: [values[0]] * 12 + [values[1]] * 6})
    data = read(table)
    assert data.is_test.tolist() == [False] * 4 + [True] * 2 and data.features == ("a",)
    table.loc[0, name] = values[1]
    with pytest.raises(InputError, match="cannot be in both"):
        read(table)


def test_the_cache_keeps_every_field(write):
    path = write("sets.csv", frame().assign(site=lambda t: (t.bag % 3).map("0{}".format)).to_csv(index=False))
    first, again = read_sets(path), read_sets(path)
    assert contents(first) == contents(again) and first.layout == again.layout and first.notes == again.notes
    assert values_of(again, "site")[:4].tolist() == ["00", "01", "02", "00"]


@pytest.mark.parametrize(
    "name, sets, shape", [("musk1", [45, 47], (476, 166)), ("elephant", [100, 100], (1391, 230))]
)
def test_real_bags(real_data, name, sets, shape):
    path = real_data / "bags" / f"{name}.csv"
    data = read_sets(path)
    assert np.bincount(data.y).tolist() == sets and data.rows.shape == shape
    np.testing.assert_array_equal(data.rows, np.loadtxt(path, delimiter=",")[:, 2:].astype(np.float32))
