import csv
import io
from datetime import UTC, datetime

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fsbench.data.io import limits
from fsbench.data.ratings.reading import read_ratings
from fsbench.errors import InputError

BODY = "007,Café,3.5\n7,Café,4\nNA,b,-1\n007,b,0\n"
CLEAN = f"user,item,rating\n{BODY}"
# Users are numbered 7, NA, 007, and items b, Café.
EXPECTED = [(0, 1, 4), (1, 0, -1), (2, 0, 0), (2, 1, 3.5)]


def entries(data):
    return list(zip(data.users.tolist(), data.items.tolist(), data.values.tolist(), strict=True))


SAVED = {
    "clean": CLEAN,
    "no header": BODY,
    "tabs": CLEAN.replace(",", "\t"),
    "colons": BODY.replace(",", "::"),
    "bars": CLEAN.replace(",", "|"),
    "aligned": CLEAN.replace(",", "   ").replace("\n", " \n  "),
    "decimal commas": "sep=;\n" + CLEAN.replace(",", ";").replace(".", ","),
    "title": f"Our ratings, 2024\n\n,,\n{CLEAN}\n,,\n",
    "title and no header": f"Our ratings\n{BODY}",
    "stray spaces": CLEAN.replace(",", " , ").replace("NA", "\xa0NA"),
    "delimiter at the end": CLEAN.replace("\n", ",\n"),
    "old Mac": CLEAN.replace("\n", "\r"),
    "decomposed": CLEAN.replace("é", "e\u0301", 1),
    "other order": 'Stars,Note,Movie ID,USER_ID\n0,"a,\nb",b,007\n-1,,b,NA\n4,,Café,7\n"3,5",,Café,007\n',
    **{
        name: CLEAN.replace("\n", "\r\n").encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-le", "cp1252")
    },
}


@pytest.mark.parametrize("name", SAVED)
def test_a_file_as_people_save_it(write, name):
    data = read_ratings(write("r.CSV", SAVED[name]))
    assert (entries(data), data.shape, data.times, data.is_test) == (EXPECTED, (3, 2), None, None)


def test_a_workbook_with_a_cover_sheet(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["About this file"])
    sheet = book.create_sheet("Data")
    for row in (["Ratings"], [], [None, "User", "Item", "Rating", "Date"]):
        sheet.append(row)
    for row in (["007", "Café", 3.5], [7.0, "Café", 4], ["NA", "b", "-1"], ["007", "b", 0]):
        sheet.append([None, *row, datetime(1970, 1, 2)])
    book.save(tmp_path / "r.xlsx")
    data = read_ratings(tmp_path / "r.xlsx")
    assert entries(data) == EXPECTED and set(data.times) == {86_400} and "'Data'" in data.notes[0]
    book.copy_worksheet(sheet)
    book.save(tmp_path / "r.xlsx")
    with pytest.raises(InputError, match="all hold ratings"):
        read_ratings(tmp_path / "r.xlsx")


def test_columns_by_name_by_position_and_in_place_of_a_header(write):
    turned = "".join(",".join(line.split(",")[::-1]) + "\n" for line in BODY.splitlines())
    for header, columns in (
        ("Note,Was,Wer\n", ["wer", "was", "note"]),
        ("a,b,c\n", [3, 2, 1]),
        ("", [3, 2, 1]),
    ):
        assert entries(read_ratings(write("r.csv", header + turned), columns)) == EXPECTED
    assert entries(read_ratings(write("r.csv", turned), ["rating", "item", "user"])) == EXPECTED
    with pytest.raises(InputError, match="the columns are 'user', 'item', 'rating'"):
        read_ratings(write("r.csv", CLEAN), ["user", "film", "rating"])


def test_a_code_page_is_named_or_noted(write):
    path = write("r.csv", "кто,что,балл\nЯ,ж,1\n".encode("cp1251"))
    assert entries(read_ratings(path, ["кто", "что", "балл"], "cp1251")) == [(0, 0, 1)]
    assert "--set encoding" in read_ratings(write("r.csv", SAVED["cp1252"])).notes[0]
    with pytest.raises(InputError, match="Unknown encoding"):
        read_ratings(path, encoding="klingon")


@pytest.mark.parametrize(
    "time",
    [
        "1616630400",
        "1616630400000",
        "2021-03-25",
        "2021-03-25T01:00:00+01:00",
        "25.03.2021",
        "25/3/21 0:00",
        "3/25/2021 12:00 AM",
        "25 March 2021",
        "44280",
    ],
)
def test_times(write, time):
    data = read_ratings(write("r.csv", f"user,item,rating,date\na,b,1,{time}\n"))
    assert data.times.tolist() == [datetime(2021, 3, 25, tzinfo=UTC).timestamp()]


@pytest.mark.parametrize(
    ("zoned", "plain"),
    [
        ("2021-03-25T02:00:00+02:00", "2021-03-25T00:00:00"),
        ("2021-03-24 19:00 -0500", "2021-03-25"),
        ("25 March 2021 02:00 +0200", "25 March 2021 00:00"),
    ],
)
def test_a_date_without_a_zone_is_utc_after_one_with_an_offset(write, zoned, plain):
    data = read_ratings(write("r.csv", f"user,item,rating,date\na,b,1,{zoned}\nc,b,1,{plain}\n"))
    assert data.times.tolist() == [datetime(2021, 3, 25, tzinfo=UTC).timestamp()] * 2


@pytest.mark.parametrize(
    ("times", "note"),
    [
        (["Weekday", "Weekend"], "no times, but 'Weekday'"),
        (["NA", "10:30"], "no times, but '10:30'"),
        (["2024-01-31", ""], "gaps, the first on line 3"),
        (["", "1616630400"], "gaps, the first on line 2"),
    ],
)
def test_optional_times_that_cannot_be_used_are_left_out_unless_they_were_named(write, times, note):
    path = write("r.csv", "user,item,rating,Time\na,x,1,{}\nb,x,2,{}\n".format(*times))
    data = read_ratings(path)
    assert data.times is None and data.values.tolist() == [1, 2] and note in data.notes[-1]
    with pytest.raises(InputError, match="the time"):
        read_ratings(path, ["user", "item", "rating", "time"])


def test_a_pair_rated_twice(write):
    path = write("r.csv", "user,item,rating,time\na,x,1,300\nb,x,2,100\n\na,x,4,200\n")
    with pytest.raises(InputError, match=r"line 5: user 'a' rated item 'x' on line 2 .* duplicates=last"):
        read_ratings(path)
    assert read_ratings(path, duplicates="last").values.tolist() == [1, 2]
    assert read_ratings(path, duplicates="mean").values.tolist() == [2.5, 2]
    assert read_ratings(path, ["user", "item", "rating"], duplicates="last").values.tolist() == [4, 2]


def test_a_given_split(write):
    data = read_ratings(write("r.csv", "user,item,rating,split\nb,x,1,Train\na,x,2,test\n"))
    assert data.is_test.tolist() == [True, False]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("user,item,rating\n", "no ratings"),
        (f"{CLEAN}\na,b,good\n", "line 7: the rating 'good' is not a number"),
        (f"{CLEAN}a,b,inf\n", "line 6: the rating 'inf'"),
        (f"{CLEAN}a,b\n", "line 6: .* has no rating"),
        (f"{CLEAN},b,1\n,c,1\n", "line 6: the user is empty"),
        (f"{CLEAN}a,b,3,5\n", "line 6: 4 cells"),
        (f'{CLEAN}a,b,"1,234"\n', "line 6: .* thousands"),
        ('user,item,rating,note\na,b,1,"oops\nc,d,2,x\ne,f,3,y\n', "line 2: a quote runs on"),
        (f"a,b,good\n{BODY}", "line 1: .* neither a header"),
        (f"who,what,how\n{BODY}", "line 1: .* --set columns"),
        ("user,item,rating,score\na,b,1,2\n", "could each be the rating"),
        ("1,2,881250949,3\n2,2,881250950,4\n", "do not look like"),
        ("user,item,rating,date\na,b,1,01/02/2024\n", "line 2: .* the day or the month first"),
        ("user,item,rating,date\na,b,1,13/02/2024\na,c,1,02/13/2024\n", "line 3: .* another order"),
        ("user,item,rating,time\na,b,1,2024-01-31\nc,b,1,10:30\n", "line 3: the time '10:30' is no date"),
        ("what,who,how,remark\nx,a,1,\ny,a,2,\n", "line 1: .* --set columns"),
        ("user,item,hours\na,b,1\n", "no usual name for the rating"),
        ("user,a,b,c\n1,1,,2\n2,,3,4\n3,5,good,1\n4,1,1,1\n", "line 4: the rating 'good'"),
        ("user,item\n1,2\n3,4\n", "Pairs of user and item without a rating"),
        ('{"user": 1, "rated": [{"id": 2, "score": 5}]}\n' * 2, "a nested layout"),
        ('{"anna": {"lamp": 4}, "ben": {"lamp": 5}}', "nested by key"),
        ('{"user": 1, "item": 2, "rating": 3}\n\n{"user": 1, "it', "line 3: this is not valid JSON"),
        ("user item rating\n1 a x 4\n2 a y 5\n3 b x 1\n", "line 1: .* as R writes them"),
        ('// saved today\n{"user": 1, "item": 2, "rating": 3}', "line 1: this is not valid JSON"),
        ("<!DOCTYPE html>\n<html>", "a web page"),
        ("version https://git-lfs.github.com/spec/v1\n", "Git LFS pointer"),
        (b"\x28\xb5\x2f\xfd\x00", "Zstandard"),
        (b"\x01\xe9\x00\x00\xff\x07" * 9, "not a text file"),
        (b"PAR1\x15cut", "not a readable Parquet"),
        (CLEAN.encode() + "Café,b,1\n".encode("cp1252"), "line 6: this is not utf-8"),
        (b"\x80\x04]\x94.", "a pickle"),
        (b"PK\x03\x04cut", "not a readable xlsx"),
    ],
    ids=lambda value: value[-20:] if isinstance(value, str) else "bytes",
)
def test_faults(write, content, message):
    with pytest.raises(InputError, match=rf"r\.csv.*{message}"):
        read_ratings(write("r.csv", content))


def test_a_late_fault_in_the_times_and_the_limit(write, monkeypatch):
    rows = "".join(f"{i},1,1,{10**9 + i}\n" for i in range(5000))
    with pytest.raises(InputError, match="line 5001: the time 'soon'"):
        read_ratings(write("r.csv", f"{rows}a,1,1,soon\n"))
    monkeypatch.setattr(limits, "RATINGS", 4999)
    with pytest.raises(InputError, match="the limit is 4,999"):
        read_ratings(write("r.csv", rows))


IDS = st.text('ab07é中,;|:" #', min_size=1, max_size=5).filter(lambda text: text == text.strip())


@given(
    st.dictionaries(st.tuples(IDS, IDS), st.floats(-100, 100), min_size=1, max_size=12),
    st.sampled_from(",;\t|"),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
)
def test_what_the_csv_module_writes_comes_back(tmp_path_factory, ratings, delimiter, encoding):
    text = io.StringIO()
    rows = [("user", "item", "rating"), *((*pair, value) for pair, value in ratings.items())]
    csv.writer(text, delimiter=delimiter).writerows(rows)
    path = tmp_path_factory.mktemp("ratings") / "r.csv"
    path.write_bytes(text.getvalue().encode(encoding))
    users, items = (sorted(sorted(set(ids)), key=len) for ids in zip(*ratings, strict=True))
    assert {(users[u], items[i]): value for u, i, value in entries(read_ratings(path))} == ratings


@given(st.sampled_from(sorted(SAVED)), st.integers(0, 70), st.integers(0, 9), st.binary(max_size=4))
def test_any_damage_gives_valid_ratings_or_an_error_with_the_file(tmp_path_factory, name, at, cut, insert):
    content = SAVED[name].encode() if isinstance(SAVED[name], str) else SAVED[name]
    path = tmp_path_factory.mktemp("ratings") / "r.csv"
    path.write_bytes(content[:at] + insert + content[at + cut :])
    try:
        data = read_ratings(path)
    except InputError as error:
        assert str(error).startswith(str(path))
    else:
        assert np.isfinite(data.values).all() and data.shape == (data.users.max() + 1, data.items.max() + 1)
