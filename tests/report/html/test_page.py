"""report.html in a real browser."""

import shutil

import pytest
from report.made_up import record, sweep

from fsbench.report.write import write_report

SCRIPT = "<script>document.title='run'</script>"
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    folder = tmp_path_factory.mktemp("page")
    records = sweep({"fskan": 1, SCRIPT: 1.3, "a_b%" * 20: 2}, (200, 1000), points=64)
    write_report([*records, record(seed=5, error="<img src=x> diverged", points=64)], folder)
    alone = tmp_path_factory.mktemp("alone")  # it must not need the files beside it
    return (folder / "report.html").rename(alone / "report.html")


@pytest.fixture(scope="module")
def browser():
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if not chromium:
        pytest.skip("needs chromium on PATH")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=QUIET)


@pytest.fixture
def page(browser, report):
    page = browser.new_page(offline=True)
    problems = []
    page.on("pageerror", lambda error: problems.append(error))
    page.on("request", lambda r: r.url.startswith(("data:", report.as_uri())) or problems.append(r.url))
    page.goto(report.as_uri())
    yield page
    page.close()
    assert problems == []


def column(page, number):
    return page.locator(f".leaderboard tbody tr:visible td:nth-child({number})").all_inner_texts()


def test_a_study_shows_a_figure_then_three_sentences_at_most_then_its_table(page):
    page.set_viewport_size({"width": 360, "height": 700})
    assert [page.locator(f"main {part}:visible").count() for part in ("img", "table")] == [1, 1]
    assert 1 <= page.locator(".summary:visible").count() <= 3
    tops = [page.locator(part).first.bounding_box()["y"] for part in ("img", ".summary", ".warning", "table")]
    assert tops == sorted(tops) and tops[0] < 300
    assert "Failed runs" in page.locator(".warning:visible").first.inner_text()


def test_the_rest_unfolds_and_names_stay_text(page):
    for fold in page.locator("summary").all():
        fold.click()
    assert f"{SCRIPT} needs 1.3" in page.locator(".study").inner_text()
    assert page.title() == "fsbench: modelnet40"
    assert "<img src=x> diverged" in page.locator("#failures").inner_text()
    assert "fsbench run --task modelnet40" in page.locator("#reproduce").inner_text()
    assert page.evaluate("[...document.images].map(image => image.naturalWidth > 0)") == [True] * 4


def test_the_leaderboard_sorts_by_value(page):
    heading = page.locator(".leaderboard").get_by_role("button", name="train size")
    heading.click()
    assert column(page, 1) == ["200"] * 3 + ["1000"] * 3
    heading.click()
    assert column(page, 1) == ["1000"] * 3 + ["200"] * 3


def test_the_leaderboard_filters(page):
    page.get_by_label("Filter the leaderboards").fill("FSKAN 200")
    assert (column(page, 1), column(page, 2)) == (["200"], ["fskan"])
    page.get_by_label("Filter the leaderboards").fill("")
    assert len(column(page, 1)) == 6


def test_the_page_fits_a_phone(page):
    page.set_viewport_size({"width": 360, "height": 700})
    page.evaluate("document.querySelectorAll('details').forEach(fold => fold.open = true)")
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
