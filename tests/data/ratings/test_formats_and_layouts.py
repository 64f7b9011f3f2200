import gzip
import json
import sys

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fsbench.data.ratings.reading import read_ratings
from fsbench.errors import InputError

FRAME = pd.DataFrame(
    {
        "reviewerID": ["007", "007", "ben", "cem"],
        "reviewerName": ["Ann", "Ann", None, "Cem"],
        "asin": [11, 12, 11, 13],
        "helpful": [[0, 1], [], [2, 2], [0, 0]],
        "overall": [4.5, 3.0, 1.0, None],
        "unixReviewTime": [1_600_000_000 + second for second in range(4)],
    }
)
RATINGS = {("007", "11"): 4.5, ("007", "12"): 3, ("ben", "11"): 1}
LINES = FRAME.to_json(orient="records", lines=True)
SAVED = {
    "r.jsonl": LINES,
    "r.json.gz": gzip.compress(LINES.encode()),
    "no-suffix": LINES.replace(',"overall":null', "").encode("utf-8-sig"),
    "list.json": FRAME.to_json(orient="records"),
    "indented.json": FRAME.to_json(orient="records", indent=2),
    "a-record-a-line.json": "[" + ",\n".join(LINES.splitlines()) + "]",
    "wrapped.json": FRAME.to_json(orient="table", index=False),
    "r.csv.gz": gzip.compress(FRAME.to_csv().encode()),
}


@pytest.mark.parametrize("name", SAVED)
def test_json_and_compressed_tables(write, read, name):
    path = write(name, SAVED[name])
    ratings, notes = read(path)
    assert ratings == RATINGS and "'helpful'" in notes and "1 missing rating" in notes
    assert read_ratings(path).times.tolist() == [1_600_000_000, 1_600_000_001, 1_600_000_002]


def test_json_lines_of_lists(write, read):
    lines = "".join(json.dumps([*pair, value]) + "\n" for pair, value in RATINGS.items())
    assert read(write("r.jsonl", lines))[0] == RATINGS


def test_parquet(tmp_path, read):
    pytest.importorskip("pyarrow")
    dates = pd.to_datetime(FRAME.unixReviewTime, unit="s", utc=True).dt.tz_convert("Asia/Tokyo")
    frame = FRAME.drop(columns="unixReviewTime").assign(date=dates)
    frame.astype({"reviewerID": "category", "overall": "float32"}).to_parquet(tmp_path / "r.parquet")
    assert read(tmp_path / "r.parquet")[0] == RATINGS
    FRAME.to_csv(tmp_path / "r.csv")
    assert read_ratings(tmp_path / "r.parquet").fingerprint == read_ratings(tmp_path / "r.csv").fingerprint


def test_parquet_without_pyarrow_names_the_extra(write, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(InputError, match=r"pyarrow.*fsbench\[formats\]"):
        read_ratings(write("r.parquet", b"PAR1....PAR1"))


@pytest.mark.parametrize(
    ("header", "used"),
    [
        ("Movie_Name,User_Name,Rating", "user = 'User_Name', item = 'Movie_Name'"),
        ("car_id,user_id,Rating (1-5)", "item = 'car_id', rating = 'Rating (1-5)'"),
        ("Title,Critic,My Rating", "user = 'Critic', item = 'Title'"),
    ],
)
def test_further_usual_names(write, read, header, used):
    ratings, notes = read(write("r.csv", f"{header}\nx,a,4\n"))
    assert ratings == {("a", "x"): 4} and used in notes


def test_a_column_that_fits_too_is_named_with_the_setting_that_picks_it(write, read):
    path = write("r.csv", "user,item,value,final rating\na,x,19.99,4\n")
    assert "--set columns=[user,item,finalrating]" in read(path)[1]
    assert read(path, columns=["user", "item", "finalrating"])[0] == {("a", "x"): 4}
    with pytest.raises(InputError, match=r"could each be the item.*columns=\[user_id,asin,rating\]"):
        read(write("r.csv", "rating,asin,parent_asin,user_id\n4,x,y,a\n"))


def test_columns_that_look_swapped_are_noted(write, read):
    rows = "".join(f"{row % 7},{row % 5 + 1},{100 + row}\n" for row in range(30))
    assert "look like ids" in read(write("r.csv", rows))[1]
    rows = "".join(f"{row},{row % 7},{row % 5 + 1}\n" for row in range(30))
    assert "No user has more than one rating" in read(write("r.csv", rows))[1]


def test_netflix_blocks(write, read):
    path = write("r.txt", "11:\n007,4.5,2005-01-13\nben,1,2005-02-14\n12:\n007,3,1970-01-02\n")
    assert read(path)[0] == RATINGS and read_ratings(path).times[1] == 86_400
    assert read(write("r.txt", "11:\n007,4.5\nben,1\n12:\n007,3\n"))[0] == RATINGS
    for content in ("1:\n30878\n2647871\n", "1:\n1046323,2005-12-19\n"):
        with pytest.raises(InputError, match="Netflix layout"):
            read(write("r.txt", content))


@pytest.mark.parametrize(
    "content",
    [
        "userId,11,12,13\n007,4.5,3,\nben,1,,\n",
        "movie,007,ben,cem\n11,4.5,1,NA\n12,3,NA,NA\n",
        "user/item,11,12\n007,4.5,3\nben,1,\n",
        "Our survey\nitem/user;007;ben;Total\n11;4,5;1;5,5\n12;3;;3\nTotal;7,5;1;8,5\n",
        "movieId,11,12,13\nuserId,,,\n007,4.5,3,\nben,1,,\n",
    ],
)
def test_a_wide_table_that_says_what_its_rows_are(write, read, content):
    ratings, notes = read(write("r.csv", content))
    assert ratings == RATINGS and "wide table" in notes


@pytest.mark.parametrize(
    "content",
    [
        "name,lamp,desk,chair\nann,5,,4\nben,4,2,\n",
        ",1,2,3\n1,5,,4\n2,4,2,\n",
        "user,10,20\n1,5,3\n2,4,2\n",
        "user,thing,points\n1,5,3\n2,4,2\n",
        "5 0 3 0 1 2\n0 0 4 1 0 0\n",
    ],
)
def test_a_table_that_may_be_wide_is_refused_by_that_name(write, content):
    with pytest.raises(InputError, match=r"wide table.*user/item.*--set columns"):
        read_ratings(write("r.csv", content))


PAIRS = st.tuples(st.integers(0, 5), st.integers(0, 5))


@settings(max_examples=25)
@given(st.dictionaries(PAIRS, st.integers(-5, 5), min_size=7))
def test_every_layout_gives_one_fingerprint(tmp_path_factory, ratings):
    folder = tmp_path_factory.mktemp("layouts")
    frame = pd.DataFrame(
        [(*pair, value) for pair, value in ratings.items()], columns=["user", "item", "rating"]
    )
    frame.to_csv(folder / "long.csv")
    frame.to_json(folder / "lines.jsonl", orient="records", lines=True)
    frame.pivot(index="item", columns="user", values="rating").to_csv(
        folder / "wide.csv", index_label="item/user"
    )
    blocks = [
        f"{item}:\n" + rows[["user", "rating"]].to_csv(index=False, header=False)
        for item, rows in frame.groupby("item")
    ]
    (folder / "blocks.txt").write_text("".join(blocks))
    found = [read_ratings(path) for path in folder.iterdir()]
    assert len({data.fingerprint for data in found}) == 1
    assert np.array_equal(found[0].values, [ratings[pair] for pair in sorted(ratings)])
