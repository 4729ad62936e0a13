"""The report in a real browser."""

import os
import shutil
from pathlib import Path

import pytest

from storage_sim.report.html import render, render_fragment
from tests.report import runs

QUIET = "--disable-gpu --disable-quic --no-first-run --disable-background-networking"
QUIET += " --disable-component-update --disable-sync"
STYLES = """() => [...document.querySelectorAll('html, body, #host, #host *')].map(element => {
    const style = getComputedStyle(element);
    const names = [...style].filter(name => !/height|origin|block-size/.test(name));
    return names.map(name => style.getPropertyValue(name)).join();
})"""
CLIPPED = """() => [...document.querySelectorAll('.ss-scroll')]
    .filter(box => box.scrollWidth > box.clientWidth + 1).map(box => box.innerText)"""


def missing(what):
    if os.environ.get("CI", "").lower() == "true":
        pytest.fail(f"CI must have {what}")
    pytest.skip(f"needs {what}")


@pytest.fixture(scope="module")
def browser():
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if not chromium:
        missing("Chromium on the PATH")
    try:
        from playwright.sync_api import sync_playwright
    except ImportError:
        missing("the playwright package")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=QUIET.split())
        yield browser
        browser.close()


@pytest.fixture(scope="module")
def report(browser, tmp_path_factory):
    """The open page, with everything unfolded, and all that it asked for or complained of."""
    path = tmp_path_factory.mktemp("report") / "report.html"
    path.write_text(render(runs.random_failures(), Path(runs.HOSTILE)), encoding="utf-8")
    page, requests, complaints = browser.new_page(), [], []
    page.on("request", lambda request: requests.append(request.url))
    page.on("console", lambda message: complaints.append(message.text))
    page.goto(path.as_uri())
    page.evaluate("document.querySelectorAll('details').forEach(each => each.open = true)")
    return page, requests, complaints


def test_it_needs_nothing_but_itself(report):
    page, requests, complaints = report
    assert [url for url in requests if not url.startswith("data:")] == [page.url]
    assert complaints == []  # Its content policy would complain of anything that it blocked.
    widths = page.evaluate("[...document.images].map(image => image.naturalWidth)")
    assert len(widths) >= 5
    assert all(widths)


def test_it_opens_with_the_answer(report):
    assert report[0].locator("h2").all_inner_texts() == [
        "How does the chance of losing data depend on name and seed?",
        "Was data lost?",
        "Was anything silent?",
        "How much redundancy was left?",
        "Do the models hold?",
        "What became of the faults",
        "The margin",
        "Survival",
        "The models",
        "Estimates",
        "Latency",
        "Across the sweep",
        "Trials that went wrong",
    ]


@pytest.mark.parametrize(
    ("width", "media"), [(375, "screen"), (718, "print"), (1024, "screen"), (1280, "screen")]
)
def test_nothing_overflows_and_no_table_is_clipped(report, width, media):
    page = report[0]
    page.emulate_media(media=media)
    page.set_viewport_size({"width": width, "height": 800})
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    assert page.evaluate(CLIPPED) == []


def test_a_table_of_long_figures_is_not_clipped_beside_another(browser):
    page = browser.new_page()
    page.set_content(render(runs.rare_losses(), None))
    for width in (600, 980, 1280):
        page.set_viewport_size({"width": width, "height": 800})
        assert page.evaluate(CLIPPED) == []


def test_names_stay_text(report):
    page = report[0]
    assert page.locator("h1").inner_text() == runs.HOSTILE
    assert page.title().startswith(runs.HOSTILE)
    assert runs.HOSTILE in page.locator("td").all_text_contents()
    assert page.locator("script").count() == 0


def test_a_notebook_around_the_fragment_keeps_its_looks(browser):
    host = """<!DOCTYPE html><div id="host"><h1>a</h1><h2>b</h2><p>c <code>d</code></p>
        <table><tr><th>e<td>f</table><details><summary>g</summary></details></div><div></div>"""
    page = browser.new_page()
    page.set_content(host)
    before = page.evaluate(STYLES)
    fragment = render_fragment(runs.rare_losses())
    page.evaluate("html => document.body.lastElementChild.innerHTML = html", fragment)
    assert page.locator(".ss-answer").count() == 4
    assert page.evaluate(STYLES) == before
