from dataclasses import replace

import pytest

from fsbench.data.ratings.reading import read_ratings
from fsbench.errors import InputError

STARS = [1, 2, 3, 4, 5, 4]


def table(values):
    return "user,item,rating\n" + "".join(
        f"u{row // 2},i{row % 2},{value}\n" for row, value in enumerate(values)
    )


@pytest.mark.parametrize(
    ("values", "setting"),
    [
        ([*STARS, 0], "0"),
        ([*STARS, -1], "-1"),
        ([*STARS, 9], "9"),
        ([*STARS, 99], "99"),
        ([*STARS, 255], "255"),
        ([*STARS, -999], "-999"),
        ([*STARS, 98, 99], "[98,99]"),
        ([*STARS, -1, 0, 99], "[-1,0,99]"),
        ([-9.5, -2, 0, 3.3, 10, 99], "99"),
        ([-2, -1, 0, 1, 2, -99], "-99"),
        ([0, 0, 0, 0, -3, -2, 4], "0"),
        ([99, 99, 4], "99"),
    ],
)
def test_a_likely_mark_is_kept_and_noted_with_the_setting(write, read, values, setting):
    ratings, notes = read(write("r.csv", table(values)))
    assert list(ratings.values()) == values and f"--set unrated={setting}." in notes


@pytest.mark.parametrize(
    "values", [STARS, [0, 1, 1], [-1, 1], [-2, -1, 0, 1, 2], [1, 5, 5], [20, 55, 70, 99], [1, 4, 7, 9], [3]]
)
def test_an_ordinary_scale_gets_no_note(write, read, values):
    assert "unrated" not in read(write("r.csv", table(values)))[1]


@pytest.mark.parametrize(
    ("marks", "unrated"),
    [(["0", "0.0", "-0"], 0), (["-1", "99"], [99, "-1"]), (["Not seen", "not seen"], "not seen")],
)
def test_unrated_rows_are_read_as_if_they_were_not_there(write, marks, unrated):
    # A mark is no second rating of a pair, and those who only have marks are no users.
    path = write("r.csv", table(STARS) + "".join(f"u0,i0,{mark}\nnew,i9,{mark}\n" for mark in marks))
    data = read_ratings(path, unrated=unrated)
    assert data.fingerprint == read_ratings(write("clean.csv", table(STARS))).fingerprint
    assert data.shape == (3, 2) and "which unrated names" in data.notes[-1]


def test_the_advice_on_marks(write, read):
    assert "No rating is '7'" in read(write("r.csv", table(STARS)), unrated=7)[1]
    assert "unrated=[0,99]" in read(write("r.csv", table([*STARS, 0, 99])), unrated=0)[1]
    with pytest.raises(InputError, match='--set "unrated=not seen"'):
        read(write("r.csv", table([1, "not seen"])))
    with pytest.raises(InputError, match=r"no ratings .* 2 rating\(s\) of '0'"):
        read(write("r.csv", table([0, 0])), unrated=0)


@pytest.mark.parametrize(
    ("one", "other"),
    [
        ("1", "1.0"),
        ("1", "01"),
        ("1", "+1"),
        ("100", "1e+02"),
        ("Ann", "ann"),
        ("Zoë", "Zoe."),
        ("ann", "\uff41nn"),
        ("A Lee", "A  Lee"),
        ("a", "'a'"),
    ],
)
def test_two_spellings_stay_two_ids_and_are_noted(write, read, one, other):
    ratings, notes = read(write("r.csv", f"user,item,rating\n{one},{other},4\n{other},{one},5\n"))
    assert len({user for user, _ in ratings}) == 2
    assert "count as two users" in notes and "count as two items" in notes


def test_spellings_that_look_the_same_are_joined_and_noted(write, read):
    ratings, notes = read(write("r.csv", "user,item,rating\nann,x,4\nann ,y,5\n10,x,1\n1,x,1\n100,x,2\n"))
    assert ratings[("ann", "y")] == 5 and "'ann' and 'ann '" in notes and "spelling" not in notes


def test_ids_that_a_spreadsheet_rounded(write, read):
    assert "look rounded" in read(write("r.csv", "user,isbn,rating\na,9.78E+12,4\n"))[1]


def test_ids_and_notes_survive_the_cache_and_are_not_in_the_fingerprint(write):
    path = write("r.csv", "user,item,rating\n007,Café,4\n7,中,0\n")
    first, again = read_ratings(path), read_ratings(path)
    assert (again.user_ids, again.item_ids, again.notes) == (("7", "007"), ("中", "Café"), first.notes)
    assert again.fingerprint == replace(again, user_ids=(), item_ids=()).fingerprint
