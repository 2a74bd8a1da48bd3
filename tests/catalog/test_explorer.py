"""The explorer's page, in headless Chromium with the network off."""

import json
import shutil
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from playwright.sync_api import sync_playwright
from scipy.spatial import KDTree

import halo
from halo.catalog.explorer import write_page

MARKUP = "</script><img src=x onerror=alert(1)>"


@pytest.fixture(scope="module")
def catalog(tmp_path_factory):
    path = tmp_path_factory.mktemp("explorer") / "orbits.sqlite"
    with ThreadPoolExecutor(1) as pool:
        halo.build_catalog(path, families=["lyapunov", "vertical"], members=20, executor=pool)
        halo.build_catalog(path, halo.System(0.1, name=MARKUP), families="dro", members=5, executor=pool)
    write_page(path, path.with_suffix(".html"))
    return path


@pytest.fixture(scope="module")
def browser():
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if not chromium:
        pytest.skip("Chromium is not on the PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium)


@pytest.fixture
def opened(browser):
    """Opens a file. It may raise no error and no dialog, and ask for nothing else."""
    context = browser.new_context(offline=True, permissions=["clipboard-read", "clipboard-write"])
    page, faults, requests = context.new_page(), [], []
    page.on("pageerror", lambda error: faults.append(error))
    page.on("dialog", lambda dialog: faults.append(dialog.dismiss()))
    page.on("request", lambda request: requests.append(request.url))
    yield lambda path: page.goto(path.as_uri()) and page
    context.close()
    assert (faults, len(requests)) == ([], 1)


@pytest.fixture
def page(opened, catalog):
    return opened(catalog.with_suffix(".html"))


def test_a_click_shows_the_orbit_under_it(page, catalog):
    family = halo.query_catalog(catalog, family="vertical", point="L1")
    page.select_option("#family", label="L1 vertical family")
    page.uncheck("#marks")
    table, box = family.table(), page.locator("#diagram").bounding_box()

    def share(name):  # of the way along an axis, which is padded by 3% at each end
        return (0.03 + (table[name][7] - table[name].min()) / np.ptp(table[name])) / 1.06

    place = {"x": 70 + share("period") * (box["width"] - 90), "y": 12 + (1 - share("jacobi")) * (box["height"] - 56)}
    page.click("#diagram", position=place)
    assert json.loads(page.input_value("#state")) == pytest.approx(family[7].state, abs=1e-15)

    drawn = np.array(page.evaluate("curve")) + np.array([1 - family[7].system.mu, 0, 0])
    true = family[7](np.linspace(0, family[7].period, 50_000))[:, :3]
    assert KDTree(true).query(drawn)[0].max() < 1e-3 * np.ptp(true, axis=0).max()

    page.click("#copy-python")
    assert eval(page.evaluate("navigator.clipboard.readText()")).period == pytest.approx(family[7].period, abs=1e-10)
    page.press("#diagram", "ArrowRight")
    assert json.loads(page.input_value("#state")) == pytest.approx(family[8].state, abs=1e-15)


def test_filters_agree_with_a_query(page, catalog):
    page.fill("#period-from", "12")
    page.fill("#jacobi-to", "3.1")
    page.uncheck("#impacts")
    found = halo.query_catalog(catalog, system="earth-moon", period_days=(12, None), jacobi=(None, 3.1), impacts=False)
    assert page.inner_text("#count") == f"{len(found)} of 165 orbits"
    assert page.evaluate("shown.length") - len(found) == len(found.bifurcations) > 0
    page.fill("#period-to", "1")
    assert (page.inner_text("#count")[:8], page.input_value("#state")) == ("No orbit", "")


def test_names_stay_text(page):
    page.select_option("#system", index=1)
    assert MARKUP in page.inner_text("#system")
    assert page.locator("img").count() == 0
    assert eval(page.input_value("#python")).system.mu == 0.1


def test_a_plot_as_a_page_draws_offline(opened, relay, tmp_path):
    halo.plot.orbits(relay, tmp_path / "orbit.html")
    page = opened(tmp_path / "orbit.html")
    heights = page.evaluate("Array.from(document.querySelector('.js-plotly-plot')._fullData[0].z)")
    assert np.nanmin(np.array(heights, dtype=float)) == pytest.approx(-13_000, rel=1e-3)


def test_refusals_leave_no_page(catalog, command, monkeypatch, tmp_path):
    assert "no such orbits" in command("catalog view --system sun-earth -o a.html", str(catalog)).err
    assert ".html" in command("catalog view -o a.csv", str(catalog)).err
    monkeypatch.setattr("halo.catalog.explorer.MOST_ORBITS", 100)
    assert "at most 100 orbits" in command("catalog view -o a.html", str(catalog)).err
    assert not list(tmp_path.iterdir())
