import openpyxl
import pytest

from fsbench.data.io.archives import Files
from fsbench.data.ratings.reading import read_ratings
from fsbench.data.ratings.summary import holds_ratings
from fsbench.errors import InputError

HEADER = "userId,movieId,rating,timestamp\n"
TRAIN, TEST = "1,10,4,1500000000\n2,10,5,1500000200\n", "1,11,3,1500000100\n"
RATINGS = {("1", "10"): 4, ("1", "11"): 3, ("2", "10"): 5}
TABS, COLONS = ((TRAIN + TEST).replace(",", delimiter) for delimiter in ("\t", "::"))

FOLDERS = {
    "ml-latest": {
        "ratings.csv": HEADER + TRAIN + TEST,
        "links.csv": "movieId,imdbId,tmdbId\n10,114709,862\n",
        "genome-scores.csv": "movieId,tagId,relevance\n10,1,0.025\n",
        "README.txt": "Each user gave each movie a rating",
    },
    "ml-1m": {"ratings.dat": COLONS, "users.dat": "1::F::1::10::48067\n", "movies.dat": b"10::\xe9::Drama\n"},
    "ml-10M100K": {
        "ratings.dat": COLONS,
        "r1.train": TRAIN,
        "r1.test": TEST,
        "split_ratings.sh": "#!/bin/sh",
    },
    "small": {"u.data": TABS, "ua.base": TRAIN, "ua.test": TEST, "ub.base": TEST, "ub.test": TRAIN},
    "books": {"BX-Book-Ratings.csv": HEADER + TRAIN + TEST, "BX-Users.csv": "1,2,30\n"},
    "by content": {"a.csv": "id,title\n10,First\n", "b.csv": HEADER + TRAIN + TEST},
}


def save(write, files, folder="data"):
    for name, content in files.items():
        path = write(f"{folder}/{name}", content)
    return next(parent for parent in path.parents if parent.name == folder)


@pytest.mark.parametrize("name", FOLDERS)
def test_the_ratings_are_found_among_other_files(write, pack, read, name):
    folder = save(write, FOLDERS[name], name)
    for path in (folder, pack(folder)):
        ratings, notes = read(path)
        assert ratings == RATINGS and holds_ratings(Files(path)) and read_ratings(path).is_test is None
        assert all(file in notes for file in FOLDERS[name])


@pytest.mark.parametrize(
    ("train", "test"),
    [
        ("train.csv", "test.csv"),
        ("ratings_train.csv", "ratings_test.csv"),
        ("trainData.txt", "testData.txt"),
        ("trainset.txt", "testset.txt"),
        ("u3.base", "u3.test"),
        ("train/ratings.csv", "test/ratings.csv"),
        ("train.csv", "valid.csv"),
        ("train-00000-of-00001.csv", "test-00000-of-00001.csv"),
    ],
)
def test_a_train_and_test_pair(write, pack, train, test):
    folder = save(write, {train: HEADER + TRAIN, test: TEST, "items.csv": "id,name\n"}, "train-and-test")
    for path in (folder, pack(folder)):
        data = read_ratings(path)
        assert data.values.tolist() == [4, 3, 5] and data.is_test.tolist() == [False, True, False]
        assert train in data.notes[0] and test in data.notes[0] and holds_ratings(Files(path))


def test_pieces_of_one_table_are_joined(write, read):
    files = {
        "part-00000-a1.csv": HEADER + TRAIN,
        "part-00001-b2.csv": "item,user,rating\n11,1,3\n",
        "_SUCCESS": "",
    }
    ratings, notes = read(save(write, files))
    assert ratings == RATINGS and "Joined the 2 files" in notes and "time column is left out" in notes


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"u1.base": TRAIN, "u1.test": TEST, "u2.base": TEST, "u2.test": TRAIN}, "2 pairs .* Which pair"),
        ({"ratings_small.csv": TEST, "ratings_large.csv": TRAIN}, "all hold ratings. Which is meant"),
        ({"ratings.csv": TEST, "ratings.csv.gz": TRAIN}, "all hold ratings"),
        ({"train.csv": TRAIN, "test.csv": "user,item\n1,11\n"}, r"test\.csv.*without a rating.*move it away"),
        ({"train.csv": TRAIN, "test.csv": HEADER}, "the test part has no ratings"),
        ({"train.csv": TRAIN, "test.csv": TRAIN}, r"test\.csv, line 1: .* on line 1 of .*train\.csv already"),
        ({"ratings.csv": "", "links.csv": TRAIN}, r"ratings\.csv: the file is empty"),
        ({"a.csv": "x\n", "b.csv": "y\n"}, "none of 'a.csv', 'b.csv' reads as ratings"),
        ({"README.md": "x"}, "no table of ratings"),
    ],
)
def test_what_would_be_a_guess_is_refused(write, files, message):
    with pytest.raises(InputError, match=message):
        read_ratings(save(write, files))


def test_sheets_for_train_and_test_a_hidden_one_and_a_remark_beside_the_table(tmp_path):
    book = openpyxl.Workbook()
    sheets = {
        "Test": [["a", "y", 3]],
        "Train": [["a", "x", 4, "checked"], ["b", "x", None]],
        "Old": [["c", "x", 1]],
    }
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in (["user", "item", "rating"], *rows):
            sheet.append(row)
    book["Old"].sheet_state = "hidden"
    book.save(tmp_path / "r.xlsx")
    data = read_ratings(tmp_path / "r.xlsx")
    assert data.values.tolist() == [4, 3] and data.is_test.tolist() == [False, True]
    for note in (
        "hidden sheet(s) 'Old'",
        "'Test' as the test part",
        "not used: column 4",
        "1 missing rating",
    ):
        assert note in " ".join(data.notes)


@pytest.mark.parametrize(
    ("files", "is_ratings"),
    [
        ({"a.csv": "probe,pos_x,pos_y,pos_z\n100,1,2,3\n"}, False),
        ({"a.csv": "100,0.5,0.25,1\n200,1.5,2,3\n"}, False),
        ({"a.csv": "user,item,rating,x,y,z\n1,2,3.5,0.1,0.2,0.3\n"}, True),
        ({"a.csv": "1,10,3.5,1500000000.25\n"}, True),
        ({"a.csv": "user,a,b,c\nann,4.5,3.5,1\n"}, True),
        ({"a.csv": "name,a,b,c,d\nann,4.5,2.5,,2\n"}, True),
        ({"a.csv": "name,a,b,c\nann,4.5,2.5,1\n"}, True),
        ({"a.csv": "name,a,b,c\nmast,4.5,2.25,1\n"}, False),
        ({"cup/a.txt": "1 2 3\n", "vase/a.txt": "1 2 4\n"}, False),
        ({"a.txt": "0.5 0.5 3\n", "b.txt": "0.5 0.5 4\n"}, False),
        ({"a.off": "OFF", "b.csv": "1,2,3\n"}, False),
    ],
)
def test_points_are_not_taken_for_ratings(write, files, is_ratings):
    assert holds_ratings(Files(save(write, files))) == is_ratings
