"""The pages in a real browser: on a wide screen, on a narrow one and in print."""

import shutil

import numpy as np
import pytest
from playwright.sync_api import sync_playwright

from pmbvar.cli import main
from tests.briefing.economy import economy, quick

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
NAMES = [
    '<img src=x onerror="document.title=1">',
    "</script><script>document.title=1</script>",
    "{{ 7 * 7 }} & $\\frac{$",
    "=1+1",
    "失業率" + "x" * 90,
]
A4 = 688  # pixels between the margins


@pytest.fixture(scope="module")
def browser():
    found = map(shutil.which, ("chromium", "chromium-browser", "google-chrome", "chrome"))
    if (path := next(filter(None, found), None)) is None:
        pytest.skip("there is no Chromium or Chrome on the PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder, rng = tmp_path_factory.mktemp("pages"), np.random.default_rng(0)
    data = economy().assign(**{name: rng.normal(1e6, 1e4, 100) for name in NAMES})
    quick(data[:-1], folder, draws=10)
    asked = {"of": ["GDP", *NAMES[::2]], "events": f"{NAMES[1]} > 1", "scenario": {NAMES[1]: [1e6]}}
    asked |= {"assumptions": {NAMES[0]: [1e6]}, "scenarios": {NAMES[0]: {"GDP": [1]}}}
    quick(data, folder, since=folder, backtest=4, draws=10, **asked)
    data.to_csv(path := folder / "<b>data.csv")
    race = f"--models ar,random-walk --first 2017Q1 --cores 1 --output {folder}"
    assert main(["compare", str(path), *race.split()]) == 0
    return folder


@pytest.fixture(params=["outlook.html", "report.html"])
def page(request, browser, folder):
    page, faults = browser.new_page(), []
    page.on("request", lambda one: faults.extend([one.url] * (not one.is_navigation_request())))
    page.on("console", lambda message: faults.append(message.text))
    page.on("pageerror", faults.append)
    page.goto((folder / request.param).as_uri())
    yield page
    page.close()
    assert not faults


def test_names_stay_text_and_every_picture_is_drawn(page):
    text = page.inner_text("body")
    assert all(name in text for name in NAMES) and page.title() != "1"
    widths = page.eval_on_selector_all("img", "all => all.map(one => one.naturalWidth)")
    assert len(widths) >= 4 and min(widths) > 100


@pytest.mark.parametrize("width", [1400, 320])
def test_nothing_sticks_out_of_the_screen(page, width):
    page.set_viewport_size({"width": width, "height": 800})
    assert page.evaluate("document.documentElement.scrollWidth") == width


def test_a_series_can_be_found(page):
    page.fill("input", "POLICY")
    rows = page.locator("section:has(input) tbody tr:visible")
    assert rows.count() == 1 and "Policy rate" in rows.inner_text()
    assert page.inner_text("output") == "1 of 9 series"
    page.emulate_media(media="print")
    assert rows.count() == 9


def test_print_cuts_nothing_off(page):
    page.set_viewport_size({"width": A4, "height": 1000})
    page.emulate_media(media="print")
    edges = page.eval_on_selector_all(
        "table, img", "all => all.map(one => one.getBoundingClientRect().right)"
    )
    assert max(edges) <= A4
    most = 16 if page.url.endswith("outlook.html") else 8  # this outlook has every section
    assert 2 <= page.pdf(format="A4").count(b"/Type /Page\n") <= most


def test_the_outlook_reads_in_order_and_its_table_is_the_files(browser, folder):
    page = browser.new_page(java_script_enabled=False)
    page.goto((folder / "outlook.html").as_uri())
    sections = ["headlines", "years", "projection", "chances", "scenario", "changes", "rounds"]
    sections += ["record", "made", "series"]
    assert [one.get_attribute("id") for one in page.locator("section").all()] == sections
    assert not page.is_visible("input")
    lines = (folder / "forecast.csv").read_text().splitlines()
    median = float(next(line for line in lines if line.startswith("GDP,2019Q4")).split(",")[6])
    assert page.inner_text(".big") == f"{median:.1f}"
    assert any(line.startswith("'=1+1,") for line in lines)


def test_the_table_and_four_charts_fit_on_the_first_printed_page(browser, tmp_path):
    quick(economy(), tmp_path, assumptions={"GDP": [1]}, draws=400)
    page = browser.new_page(viewport={"width": A4, "height": 1000})
    page.emulate_media(media="print")
    page.goto((tmp_path / "outlook.html").as_uri())
    box = page.locator("#headlines").bounding_box()
    assert page.locator("#headlines img").count() == 4 and box["y"] + box["height"] < 1016
