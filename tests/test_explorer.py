"""`coralfit explore`: its numbers against whole runs, and its page in Chromium."""

import http.client
import re
import socket
import tomllib
from pathlib import Path
from unittest import mock
from urllib.parse import urlsplit

import browsing
import numpy as np
import pandas as pd
import pytest
import simulated_cover
import small_grids
import stand_in
from browsing import drawn, redrawing, slide
from helpers import write
from playwright.sync_api import expect
from tiny_study import with_features

import coralfit
from coralfit.analyses.restoration.keys import Outplants
from coralfit.analyses.tables import BAND
from coralfit.core.intervals import band
from coralfit.plots.numbers import percent, points, with_interval
from coralfit.report.explorer.exploration import Exploration, Settings
from coralfit.report.explorer.explored_study import explored_study

TITLE = "<img src=x onerror='window.attacked=1'> reef"
STOCK = Outplants(number=5000, area_m2=1e4, diameter_cm=10, tolerance_gain=3, period=[2032, 2036])
RULES = {"genetic_variance": "eroding", "heat_limits_fecundity": True}
VARIABLES = ("adult_cover", "tolerance_dhw", "colonies_by_size")


def saved_run(folder, keys, **tables):
    """Run from files, since a study file cannot name a DataFrame."""
    for kind, table in tables.items():
        path = write(folder / f"{kind}.csv", table.to_csv(index=False))
        keys = keys | {kind: keys.get(kind, {}) | {"file": path}}
    return coralfit.run(keys, folder / "saved", quiet=True)


def with_heat(folder, **keys):
    heat = {"dhw": small_grids.PAST, "projection": small_grids.climate_runs()}
    return saved_run(folder, small_grids.study(**keys), **heat)


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    return with_heat(tmp_path_factory.mktemp("saved"), title=TITLE)


@pytest.fixture(scope="module")
def calibrated(tmp_path_factory):
    tables = simulated_cover.monitored_reefs(1, 12)[0]
    years = tables["dhw"].year.max() + 1 + np.arange(12)
    keys = simulated_cover.study(validate_skill=False, max_steps=200) | {"draws": 200}
    folder = tmp_path_factory.mktemp("calibrated")
    return saved_run(folder, keys, **tables, projection=small_grids.climate_runs(years=years))


def assert_download_gives(exploration, settings, folder, variables=VARIABLES):
    """Run the downloaded study as a user would, and compare it draw by draw."""
    text = explored_study(exploration, settings)
    grid = coralfit.run(write(folder / "explored.toml", text), folder / "again", quiet=True)
    at = {"settings": "explored", "plan": "outplanting", "scenario": settings.scenario}
    found, runs = grid.grids["grid"], exploration.run(settings)
    for name in variables:
        again = found[name].sel({key: at[key] for key in at if key in found.dims})
        again = again.transpose("draw", ...).values[: exploration.count]
        np.testing.assert_allclose(runs[name], again.reshape(runs[name].shape), 1e-5, 1e-12)
    unchanged = exploration.run(Settings(settings.scenario, settings.size_year))
    assert not np.allclose(runs[variables[0]], unchanged[variables[0]], rtol=0.01)
    return tomllib.loads(text)


@pytest.mark.parametrize("storms", [False, True])
def test_the_saved_settings_give_the_saved_projection(saved, storms, tmp_path):
    if storms:
        ocean = pd.DataFrame(
            {"scenario": ["cool", "cool", "hot", "hot"], "year": [2020, 2050] * 2, "sst": 27}
        ).assign(omega=[3.5, 3.4, 3.5, 2.2])
        path = write(tmp_path / "ocean.csv", ocean.to_csv(index=False))
        chemistry = {"scenarios": False, "omega": [4, 3.5, 2.9, 2.4]}
        saved = with_heat(tmp_path, draws=6, storms=chemistry, ocean={"file": path})
    exploration = Exploration(saved, 20)
    for scenario in ("hot", "cool"):
        runs = exploration.run(Settings(scenario, 2040))
        stored = saved.simulations["projection"].sel(scenario=scenario).isel(draw=slice(20))
        for name in ("adult_cover", "tolerance_dhw"):
            np.testing.assert_allclose(runs[name], stored[name], rtol=1e-9)


def test_a_download_sets_the_usual_keys_and_gives_what_was_shown(saved, tmp_path):
    changes = {"settlement": 0.05, "heritability": 0.6, **RULES}
    settings = Settings("hot", 2040, changes, STOCK)
    keys = assert_download_gives(Exploration(saved, 20), settings, tmp_path)
    assert keys["parameters"] == {"settlement": 0.05, "heritability": 0.6}
    assert keys["model"] == {"bins": 100, **RULES}


def test_another_form_of_crowding_keeps_the_saved_draws(saved, tmp_path):
    changes = {"density_dependence": "ricker", "recruit_crowding": 1e-4}
    keys = assert_download_gives(Exploration(saved), Settings("cool", 2049, changes), tmp_path)
    assert keys["grid"]["cases"]["settings"]["explored"] == changes


def test_a_study_with_no_heat_is_explored_over_its_grids_years(tmp_path):
    grid = {"years": 15, "vary": {"heritability": [0.1, 0.2]}}
    exploration = Exploration(saved_run(tmp_path, small_grids.study(grid=grid)))
    assert exploration.years.tolist() == list(range(1, 16))
    assert_download_gives(exploration, Settings("no heat", 15, {"settlement": 1e-4}), tmp_path)


@pytest.mark.slow
def test_a_calibrated_run_is_not_calibrated_anew(calibrated, tmp_path):
    exploration = Exploration(calibrated)
    last = int(exploration.years[-1])
    cover = exploration.run(Settings("hot", last))["adult_cover"]
    saved = calibrated.simulations["projection"].adult_cover.sel(scenario="hot")
    np.testing.assert_allclose(cover, saved, atol=1e-5)
    settings = Settings("hot", last, {"heritability": 0.9, "settlement": 0.001})
    assert_download_gives(exploration, settings, tmp_path, ("reef_cover", *VARIABLES))


@pytest.mark.slow
def test_a_run_does_not_depend_on_those_before_it(calibrated):
    used = Exploration(calibrated, 10)
    first, last = used.years[[0, -1]].tolist()
    stock = STOCK.model_copy(update={"period": [first, first + 3]})
    for settings in (
        Settings("hot", last, {}, stock),
        Settings("cool", first),
        Settings("cool", last, {"settlement": 0.001}),
        Settings("hot", first, {"settlement": 0.001}, stock),
        Settings("hot", last, {"settlement": 0.1}),
    ):
        np.testing.assert_equal(used.run(settings), Exploration(calibrated, 10).run(settings))


def test_a_download_says_which_tables_were_data_frames(tmp_path):
    result = small_grids.run(tmp_path, small_grids.study(draws=3))
    assert "# [dhw] was a DataFrame" in explored_study(Exploration(result), Settings("hot", 2040))


def test_what_cannot_be_explored_gets_a_remedy(saved, cli, tmp_path, monkeypatch):
    assert "no readable run.json" in cli("explore", tmp_path).err
    coralfit.run(small_grids.study(draws=3), tmp_path, quiet=True)
    outcome = cli("explore", tmp_path)
    assert (outcome.code, "Add [dhw] or [projection]" in outcome.err) == (2, True)
    with socket.create_server(("127.0.0.1", 0)) as taken:
        outcome = cli("explore", saved.folder, "--port", taken.getsockname()[1])
    assert (outcome.code, "Choose another" in outcome.err) == (2, True)
    monkeypatch.setattr("coralfit.cli.main.find_spec", lambda name: None)
    assert "coralfit[explore]" in cli("explore", saved.folder).err


def refuses(host, port):
    with socket.socket() as probe:
        probe.settimeout(5)
        return probe.connect_ex((host, port)) != 0


def answer(port, path, **headers):
    connection = http.client.HTTPConnection("127.0.0.1", port, timeout=60)
    connection.request("GET", path, headers=headers)
    response = connection.getresponse()
    said = str(response.headers) + response.read().decode()
    connection.close()
    return response.status, said


def assert_needs_its_secret(address):
    port, secret = urlsplit(address).port, urlsplit(address).path.strip("/")
    assert re.fullmatch("[0-9a-f]{32}", secret)
    assert answer(port, f"/{secret}/")[0] == 200
    upgrade = {"Connection": "Upgrade", "Upgrade": "websocket", "Sec-WebSocket-Version": "13"}
    for start in ("", f"/{secret[::-1]}"):
        for route in ("/", "/ws", "/autoload.js", "/metadata", "/rest/session_info"):
            status, said = answer(port, start + route, **upgrade if route == "/ws" else {})
            assert (status, secret in said) == (404, False)


def test_the_secret_is_new_each_time_and_not_on_the_browsers_command_line(saved, cli):
    secrets = set()

    def browse(link):
        page = Path(urlsplit(link).path)
        assert page.parent.stat().st_mode & 0o077 == 0
        secrets.add(secret := re.search("[0-9a-f]{32}", page.read_text())[0])
        assert secret not in link

    with (
        mock.patch("coralfit.report.explorer.server.get_server"),
        mock.patch("webbrowser.open", browse),
    ):
        printed = "".join(cli("explore", saved.folder, "--draws", 2).out for _ in range(2))
    assert len(secrets) == 2
    assert all(secret in printed for secret in secrets)


@pytest.mark.slow
def test_every_control_redraws_in_chromium(saved, page):
    errors, requests = [], []
    page.on("pageerror", errors.append)
    page.on("request", lambda request: requests.append(request.url.removeprefix("blob:")))
    projection = saved.simulations["projection"].median("draw")
    cover = "cover: Your settings"

    with browsing.exploring(saved.folder) as address:
        # A server that listened on every address would answer at this other one of ours too.
        assert urlsplit(address).hostname == "127.0.0.1"
        assert refuses("127.0.0.2", urlsplit(address).port)
        assert_needs_its_secret(address)
        browsing.open_explorer(page, address)
        assert page.get_by_role("heading", level=1).inner_text() == TITLE
        assert page.evaluate("window.attacked") is None
        assert drawn(page, cover) == pytest.approx(projection.adult_cover.sel(scenario="cool").data)

        def are_drawn_whole():
            for name in ("cover", "tolerance", "sizes"):
                chart = browsing.SOURCE.format(name)
                page.wait_for_function(f"{chart}.inner_height > 150 && {chart}.inner_width > 250")

        are_drawn_whole()

        def choose(control, label):
            page.locator(f".control-{control} select").select_option(label=label)

        with redrawing(page):
            choose("scenario", "hot")
        for control, label in (
            ("heat_limits_fecundity", "Yes (assumed curve)"),
            ("genetic_variance", "Eroding"),
            ("density_dependence", "Ricker"),
        ):
            with redrawing(page):
                choose(control, label)
        page.get_by_text("Move the slider for crowding too").wait_for()
        for control, share in {
            **{"recruit_crowding": 0.2, "settlement": 0.8, "heritability": 0.9, "number": 0.6},
            **{"diameter_cm": 0.95, "tolerance_gain": 0.5, "last_year": 0.8},
        }.items():
            with redrawing(page):
                slide(page, control, share)
        with redrawing(page, "sizes: Your settings"):
            slide(page, "size_year", 0.3)
        are_drawn_whole()
        hot = projection.sel(scenario="hot")
        assert drawn(page, "cover: Saved run") == pytest.approx(hot.adult_cover.data)
        assert drawn(page, "tolerance: Saved run") == pytest.approx(hot.tolerance_dhw.data)

        with page.expect_download() as download:
            page.get_by_text("Download as a study file").click()
        out = saved.folder.parent / "downloaded"
        download.value.save_as(out.with_suffix(".toml"))
        grid = coralfit.run(out.with_suffix(".toml"), out, quiet=True).grids["grid"]
        again = grid.sel(settings="explored", plan="outplanting", statistic="median").squeeze()
        assert drawn(page, cover) == pytest.approx(again.adult_cover_summary.values, rel=1e-5)
        sizes = again.colonies_by_size_summary.values.clip(1e-4)
        assert drawn(page, "sizes: Your settings") == pytest.approx(sizes, rel=1e-5)

        with redrawing(page):
            page.get_by_text("Back to the saved run").click()
        assert drawn(page, cover) == drawn(page, "cover: Saved run")
        page.get_by_text("Settlement (share of eggs): as saved").wait_for()
        with redrawing(page):  # the same step as before the reset
            slide(page, "settlement", 0.8)
    assert not errors
    assert {urlsplit(url).netloc for url in requests} <= {urlsplit(address).netloc, ""}


def test_by_default_it_shows_the_saved_projection_of_every_draw(tmp_path):
    saved = with_heat(tmp_path, draws=260, model={"bins": 30})
    table = saved.tables["projection"].query("scenario == 'hot' and variable == 'adult_cover'")
    for exploration in (Exploration(saved), Exploration(saved, 20)):
        shown = exploration.summary(exploration.whole(Settings("hot", 2049))["adult_cover"])
        np.testing.assert_allclose(shown[BAND], table[BAND], rtol=1e-6)
    assert Exploration(saved).count == 260


@pytest.fixture(scope="module")
def region(tmp_path_factory):
    """A calibrated community on three reefs of unlike areas, two of them surveyed."""
    given = with_features("calibration", "surveyed reefs", "community", "connected")
    given["overrides"] |= {"draws": 12}
    with stand_in.calibrating():
        return coralfit.run(out=tmp_path_factory.mktemp("region"), **given)


def cells_of(page, table):
    rows = page.locator(f".{table} tr").all()
    return {c[0]: c[1:] for row in rows if (c := row.locator("th, td").all_inner_texts())}


@pytest.mark.slow
def test_a_manager_explores_a_calibrated_region_on_a_phone_in_chromium(region, page):
    page = page.context.browser.new_page(viewport={"width": 380, "height": 800}, is_mobile=True)
    page.set_default_timeout(120_000)
    table, cover = region.tables["projection"], "cover: Your settings"
    exploration, last = Exploration(region), table.year.max()

    def saved(reef, taxon):
        own = (table.reef == reef) & (table.taxon == taxon) & (table.scenario == "cool")
        return pytest.approx(table["median"][own & (table.variable == "reef_cover")].values, 1e-3)

    def step(title, *keys):
        for key in keys:
            with redrawing(page):
                page.get_by_role("slider", name=title).press(key)

    with browsing.exploring(region.folder) as address:
        browsing.open_explorer(page, address)
        assert drawn(page, cover) == saved("all reefs", "all")
        assert page.evaluate("[innerWidth, document.documentElement.scrollWidth]") == [380, 380]
        for control in (*page.get_by_role("slider").all(), *page.get_by_role("combobox").all()):
            expect(control).to_have_accessible_name(re.compile(r"\w"))
            box = control.bounding_box()
            assert 0 <= box["x"] < box["x"] + box["width"] <= 380
        for title, label in (("Reef", "west"), ("Taxon shown", "fast")):
            with redrawing(page):
                page.get_by_role("combobox", name=title).select_option(label=label)
        assert drawn(page, cover) == saved("west", "fast")
        stored = region.simulations["projection"].sel(reef="west", taxon="fast", scenario="cool")
        living = f"{int(stored.tolerance_dhw[..., -1].count())} of 12"
        assert cells_of(page, "against-saved")[f"Draws with living colonies in {last}"][0] == living

        step("Heritability", "End")
        step("Colonies a hectare", "End")
        step("Added tolerance", "ArrowRight")
        stock = {"number": 1e6, "area_m2": 1e4, "diameter_cm": 5, "tolerance_gain": 0.5}
        stock = Outplants(taxon="fast", period=exploration.years[:10][[0, -1]].tolist(), **stock)
        runs = (
            Settings("cool", last, {"heritability": 1.0}, one, 2, "fast") for one in (None, stock)
        )
        without, planted = (exploration.run(settings)["mean_cover"] for settings in runs)
        shown = cells_of(page, "plan")["Mean cover"]
        assert shown[0] == with_interval(band(without), percent)
        assert shown[2] == f"{with_interval(band(planted - without), points)} points"

        page.wait_for_url(re.compile("tolerance_gain=0.5"))
        explored = drawn(page, cover)
        browsing.open_explorer(page, page.url + "&scenario=tepid")
        assert drawn(page, cover) == explored
        page.get_by_text("does not offer what the address sets for 'scenario'").wait_for()
        expect(page.get_by_role("alert")).to_have_count(0)
    expect(page.get_by_role("alert")).to_contain_text("server has gone", timeout=60_000)
