import pytest

from fsbench.errors import InputError

HEADER = "user,item,rating\n"
TOP, BOTTOM = "1,10,4\n1,11,3\n", "2,10,5\n3,11,1\n3,12,2\n"
BODY = TOP + BOTTOM
RATINGS = {("1", "10"): 4, ("1", "11"): 3, ("2", "10"): 5, ("3", "11"): 1, ("3", "12"): 2}
SPACED = BODY.replace(",", " ")
INDEXED = "".join(f"{row},{line}\n" for row, line in enumerate(BODY.split()))
TIMED = BODY.replace("\n", ",1600000000\n")
BANNER = "%%MatrixMarket matrix coordinate real general\n"

FILES = {
    "numbered from 0": (f"0,1,2\n{BODY}", "numbers the columns"),
    "numbered above times": (f"0,1,2,3\n{TIMED}", "numbers the columns"),
    "numbered from 1 above decimals": ("1,2,3\n" + BODY.replace("\n", ".0\n"), "numbers the columns"),
    "numbered by R": (f"V1,V2,V3\n{BODY}", "numbers the columns"),
    "numbered by Spark": (f"_c0,_c1,_c2\n{BODY}", "numbers the columns"),
    "numbered twice": (f"0,1,2\n{TOP}0,1,2\n{BOTTOM}", "the first is line 4"),
    "numbered below a title": (f"Our ratings\n0,1,2\n{BODY}", "line 2, '0 1 2'"),
    "numbered above names": (f"0,1,2\n{HEADER}{BODY}", "above the table"),
    "numbered with an index": (f",0,1,2\n{INDEXED}", "not used: column 1"),
    "numbered with an index saved twice": (f"Unnamed: 0,0,1,2\n{INDEXED}", "not used: column 1"),
    "numbered with points": (f"0.0,1.0,2.0\n{BODY}", "numbers the columns"),
    "an index": (INDEXED, "not used: column 1"),
    "an index and times": (INDEXED.replace("\n", ",1600000000\n"), "time = column 5"),
    "an index with a header": (f",{HEADER}{INDEXED}", "not used: column 1"),
    "an index headed #": (f"#,{HEADER}{INDEXED}", "not used: '#'"),
    "a header in a comment": (f"# user item rating\n{SPACED}", "user = 'user'"),
    "a header after a label": (
        "Columns: user item rating time\n" + TIMED.replace(",", " "),
        "rating = 'rating'",
    ),
    "the header again": (f"{HEADER}{TOP}{HEADER}{BOTTOM}", "the first is line 4"),
    "the header again, marked": (f"{HEADER}{TOP}\ufeffUser,Item,Rating\n{BOTTOM}", "the first is line 4"),
    "title and header again": (f"Page\n{HEADER}{TOP}Page\n{HEADER}{BOTTOM}", "Left out 2 line(s)"),
    "a count": (f"5\n{BODY}", "above the table"),
    "two sizes": (f"3 3\n{SPACED}", "counts the rows"),
    "three sizes": (f"3 3 5\n{SPACED}", "counts the rows"),
    "sizes by the highest ids": (f"3,12,5\n{BODY}", "counts the rows"),
    "sizes above times": (f"3,3,5\n{TIMED}", "counts the rows"),
    "the count first": (f"5 30 120\n{SPACED}", "counts the rows"),
    "MatrixMarket": (f"{BANNER}% made, by, us\n%\n9 99 5\n{SPACED}", "line 4 is its size"),
    "a total": (f"{HEADER}{BODY}Total,,15\n", "line 7, 'Total  15'"),
    "a total in each cell": (f"{HEADER}{BODY}TOTAL,5,15\nAverage:,,3\n", "Left out 2 line(s)"),
    "a total without a name": (f"{BODY},,15\n", "line 6"),
    "a total of all": (f"{HEADER}All,All,15\n{BODY}", "line 2"),
    "subtotals": (f"{HEADER}{TOP}1 Total,,7\n{BOTTOM}Grand Total,,15\n", "Left out 2 line(s)"),
    "a short total": (f"{SPACED}total 15\n", "line 6"),
    "a rule and a count": (
        f"user | item | rating\n---+---+---\n{BODY.replace(',', ' | ')}(5 rows)\n",
        "Left out 2",
    ),
    "a comment": (f"{HEADER}{TOP}# second week\n{BOTTOM}", "line 4"),
    "a footer": (f"{HEADER}{BODY}\nSource: our survey,,\n", "line 8"),
    "prose": (f"What we asked in May\nEach user gave an item a rating\n\n{SPACED}", "Skipped 2 line(s)"),
    "prose above a header": (f"rating by user and item\nuser item rating\n{SPACED}", "Skipped 1 line(s)"),
    "a caption with a year": (f"Survey of 2024\n{SPACED}", "unlike the rows below"),
    "an empty rating": (f"{HEADER}{TOP}7,7,\n{BOTTOM}", "1 missing rating(s); the first is line 4"),
    "an empty rating first": (f"7,7,\n{BODY}", "1 missing rating(s); the first is line 1"),
    "ratings that programs call missing": (
        f"{BODY}7,7,NA\n7,8,NaN\n7,9,NULL\n8,7,?\n",
        "4 missing rating(s)",
    ),
}


@pytest.mark.parametrize("name", FILES)
def test_it_is_left_out_and_said(write, read, name):
    content, note = FILES[name]
    ratings, notes = read(write("r.txt", content))
    assert ratings == RATINGS
    assert note in notes


def test_a_size_line_far_above_the_end(write, read):
    rows = "".join(f"{user} {item} 3\n" for user in range(20) for item in range(15))
    assert len(read(write("r.txt", f"20 15 300\n{rows}"))[0]) == 300


@pytest.mark.parametrize(
    ("content", "pair", "note"),
    [
        ("0,1,2\n0,2,4\n1,1,5\n", ("0", "1"), "If it only numbers the columns"),
        (f"1,2,3\n{BODY}", ("1", "2"), "If it only numbers the columns"),
        (f"{HEADER}{BODY}10,54,15\n", ("10", "54"), "Line 7 is unlike the others"),
        (f"{HEADER}2,2,3\na,x,4\na,y,1\nb,x,5\n", ("2", "2"), "Line 2 is unlike the others"),
        (f"7,7,5\n{BODY}", ("7", "7"), ""),
        (f"{HEADER}0,1,2\n{BODY}", ("0", "1"), ""),
        (f"{HEADER}{TOP}Mean,10,2\n{BOTTOM}", ("Mean", "10"), "Read 'Mean' as user id(s)"),
        (f"{HEADER}{BODY}1,Total,7\n", ("1", "Total"), "Read 'Total' as item id(s)"),
    ],
)
def test_a_rating_that_only_looks_like_no_data_stays(write, read, content, pair, note):
    ratings, notes = read(write("r.csv", content))
    assert pair in ratings and note in notes and "Skipped" not in notes and "Left out" not in notes


def test_a_few_rows_without_an_id_are_left_out_but_merged_cells_are_refused(write, read):
    rows = "".join(f"{user},1,3\n" for user in range(12))
    ratings, notes = read(write("r.csv", f"{HEADER}{rows},2,4\n"))
    assert len(ratings) == 12 and "1 row(s) without a user or an item" in notes
    with pytest.raises(InputError, match=r"line 3: the user is empty.*merged"):
        read(write("r.csv", f"{HEADER}a,x,1\n,y,2\nb,x,3\n,y,4\n"))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (f"{BANNER}9 99 6\n{SPACED}", "counts 6 entries, but has 5"),
        (f"{BANNER.replace('general', 'symmetric')}9 99 5\n{SPACED}", "'coordinate real symmetric'"),
        (f"{HEADER}{BODY}4,1", "line 7: .* has no rating"),
        (f"{HEADER}{TOP}some words\n{BOTTOM}", "line 4: .* has no item"),
        (TIMED.replace(",", " ") + "4 10 1600000000 \n", "line 6: .* has no time"),
    ],
)
def test_a_cut_or_broken_table_is_refused(write, read, content, message):
    with pytest.raises(InputError, match=message):
        read(write("r.txt", content))
