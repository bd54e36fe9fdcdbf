"""The head of the report, the table of reefs, and both in a browser. The reefs are simulated."""

import io
import re

import numpy as np
import pandas as pd
import pytest
import simulated_cover
import small_grids
import stand_in
import webkit
from first_screens import assert_numbers, first_screen
from PIL import Image
from reports import report_text
from scipy import stats

import coralfit
from coralfit.analyses.calibration.next_survey import explained
from coralfit.analyses.status.tables import trend
from coralfit.plots import numbers
from coralfit.population.outcomes import among_best

BAND = ["median", "lower", "upper"]
AREAS = [1.0, 30.0, 2.0, 1.0]
NAMES = ["simulated 00", "simulated 01", "<i>simulated</i> 02", "simulated 03"]


def watched(folder, reefs):
    """Their surveys end in 2018, and the heat of 2019 is the worst on record."""
    tables = simulated_cover.monitored_reefs(reefs, 30, surveyed=1)[0]
    tables["cover"] = tables["cover"].query("year <= 2018")
    tables["dhw"].loc[tables["dhw"].year == 2019, "dhw"] = 14
    tables = {kind: table.replace("simulated 02", NAMES[2]) for kind, table in tables.items()}
    tables["projection"] = small_grids.climate_runs(years=np.arange(2020, 2061))
    if reefs > 1:
        tables["reefs"] = pd.DataFrame({"reef": NAMES, "area_km2": AREAS})
    study = simulated_cover.study(origins=[2010]) | {
        "draws": 60,
        "projection": {"bias_correction": False},
    }
    with stand_in.calibrating():
        return coralfit.run(study, folder, tables=tables, quiet=True)


@pytest.fixture(scope="module")
def region(tmp_path_factory):
    return watched(tmp_path_factory.mktemp("region"), 4)


def band_of(table, **labels):
    rows = table[(table[list(labels)] == pd.Series(labels)).all(axis=1)]
    return rows[BAND].to_numpy().ravel().tolist()


@pytest.mark.slow
@pytest.mark.parametrize("many", [False, True])
def test_every_number_of_a_calibrated_first_screen_is_its_tables(many, region, tmp_path):
    result = region if many else watched(tmp_path, 1)
    tables, screen = result.tables, first_screen(report_text(result))
    whole, weights = (
        {"reef": "all reefs"} if many else {},
        pd.Series(AREAS, NAMES).sort_index() if many else None,
    )
    seen = tables["hindcast"].query("year == 2018").dropna(subset="observed").sort_values("reef")
    last = np.average(seen.observed, weights=weights)

    model = (
        result.simulations["hindcast"]
        .reef_cover.sel(year=[2018, 2019])
        .transpose("draw", "year", ...)
    )
    fall = np.median(np.average(model, -1, weights) if many else model, axis=0)

    def projected(scenario, year, variable="reef_cover"):
        return band_of(
            tables["projection"], scenario=scenario, year=year, variable=variable, **whole
        )

    assert_numbers(
        screen["headline"],
        last,
        2019,
        fall[1],
        2050,
        projected("cool", 2050)[0],
        projected("hot", 2050)[0],
    )
    facts = [f"{label} {value}" for label, value in screen["facts"].items()]
    assert_numbers(facts[0], 2018, last)
    for fact, year in zip(facts[1:], (2019, 2024), strict=True):
        assert_numbers(fact, year, *band_of(tables["outlook"], year=year, **whole))
    years = (2024, 2050, 2060)
    assert_numbers(screen["rows"][0], *years)
    for row, (words, scenario) in zip(
        screen["rows"][1:], {"Low": "cool", "High": "hot"}.items(), strict=True
    ):
        assert row.startswith(f"{words} warming ({scenario})")
        ends = (projected(scenario, year) for year in years)
        assert_numbers(row, *(v for one in ends for v in (one if one[2] > 0 else one[:1])))
    skill = tables["skill"].query("test == 'rolling-blind'").set_index("model")
    own = skill.loc["outlook"]
    assert_numbers(
        screen["trust"], own.n, 100 * own.rmse, 100 * skill.rmse["persistence"], own.coverage
    )

    assert any(
        text.startswith("No survey has seen what the heat of 2019") for text in screen["caveats"]
    )
    for text in screen["caveats"]:
        year, scenario = re.findall(r"\d{4}", text)[:1], "hot" if "(hot)" in text else "cool"
        values = [int(one) for one in year]
        if text.startswith("No survey"):
            values += list(fall)
        elif "adapting" in text:
            values += [
                projected(scenario, values[0], f"reef_cover{twin}")[0]
                for twin in ("_no_evolution", "")
            ]
        assert_numbers(text, *values)


def test_an_uncalibrated_screen_says_what_it_is_and_warnings_stand_beside_their_subjects(
    small_study, tmp_path
):
    result = coralfit.run(out=tmp_path, **small_study)
    screen, skill = first_screen(page := report_text(result)), result.tables["skill"].rmse
    assert_numbers(screen["trust"], 2, 100 * skill[0], 100 * skill[1])
    assert "compare scenarios" in screen["trust"]
    now = band_of(result.tables["hindcast"], year=2011, variable="adult_cover")
    assert_numbers(list(screen["facts"].values())[1], *now)
    body = page[: page.index('id="methods"')].replace("&#39;", "'")
    for note in (note for note in result.notes if note.warning):
        assert body.index(note.text) > body.index('id="summary"')
    before = body[: body.index("from corymbose Acropora")]
    assert re.findall(r'<h2 id="(\w+)"', before)[-1] == "parameters"


def test_a_study_of_growth_alone_has_its_own_screen(tmp_path):
    study = small_grids.study(parameters={"settlement": 0.002})
    result = coralfit.run(study, tmp_path, quiet=True)
    screen, table = first_screen(report_text(result)), result.tables["demography"]
    rate = band_of(table, quantity="lambda")
    assert_numbers(screen["headline"], rate[0])
    assert_numbers(screen["facts"]["Yearly growth factor"], *rate)
    assert_numbers(
        screen["facts"]["Chance that it is growing"],
        band_of(table, quantity="probability_of_growth")[0],
    )
    assert "has not been tested" in screen["trust"]
    assert any("borrowed" in text for text in screen["caveats"])


@pytest.mark.slow
def test_each_reefs_standing_follows_from_the_draws(region):
    status, cover = region.tables["status"], region.simulations["projection"].reef_cover
    draws = cover.sel(scenario="cool", year=2050).to_pandas()
    own = status.query("scenario == 'cool' and reef != 'all reefs'").pivot(
        index="reef", columns="variable", values="median"
    )
    best = draws.eq(draws.max(axis=1), axis=0)
    np.testing.assert_allclose(own.among_best, best.div(best.sum(axis=1), axis=0).mean())
    np.testing.assert_allclose(own.risk, (draws < 0.01).mean())
    worth = status.query("variable == 'next_survey'").set_index("reef")["median"]
    assert worth.idxmax() == NAMES[1]  # it has nine tenths of the area


def test_a_trend_is_the_regression_of_the_last_ten_years():
    years, cover = np.arange(2000, 2021, 2), np.random.default_rng(1).random(11)
    found, line = (
        trend(pd.DataFrame({"year": years, "cover_fraction": cover}), 0.9),
        stats.linregress(years[5:], cover[5:]),
    )
    assert found["median"] == pytest.approx(10 * line.slope)
    assert found["upper"] == pytest.approx(10 * (line.slope + 2.1318 * line.stderr), rel=1e-3)


def test_ties_share_the_best_places_and_a_surveys_worth_is_its_squared_correlation():
    np.testing.assert_allclose(among_best(np.array([[3, 0, 0, 0, 0, 0.0]])), [1, *[0.2] * 5])
    reefs, errors = np.random.default_rng(1).standard_normal((2, 40_000, 3))
    weights = np.array([3, 1, 0])
    np.testing.assert_allclose(
        explained(reefs + errors, reefs @ weights), weights**2 / 20, atol=0.01
    )


@pytest.mark.parametrize(
    ("style", "values", "text"),
    [
        ("percent", (0.23, 0.041, 0.45), "23% (4% to 45%)"),
        ("percent", (0.065, 0.0002, 0.178), "6.5% (<0.1% to 17.8%)"),
        ("percent", (0.0, 0.0, 0.02), "0.0% (0.0% to 2.0%)"),
        ("number", (5.234, 1.62, 60.7), "5.23 (1.62 to 60.70)"),
        ("number", (1.5, 0.0004, 3), "1.5000 (0.0004 to 3.0000)"),
        ("number", (1e-5, -1.2, 1.3), "0.000 (−1.200 to 1.300)"),
        ("number", (2345.6, 812.3, 9000), "2,346 (812 to 9,000)"),
        ("rate", (1.05, 0.98, 1.2), "1.050 (0.980 to 1.200)"),
        ("points", (0.0005, -0.01, 0.03), "+0.1 (−1.0 to +3.0)"),
        ("small_percent", (0.00012, 0.00003, 0.02), "0.012% (0.003% to 2.000%)"),
    ],
)
def test_the_numbers_of_an_interval_have_one_precision(style, values, text):
    assert (
        numbers.with_interval(dict(zip(BAND, values, strict=True)), getattr(numbers, style)) == text
    )


@pytest.fixture(scope="module")
def address(region):
    return coralfit.write_report(region).as_uri()


@pytest.fixture(params=["chromium", "webkit"])
def phone(request, address):
    """A narrow window on the report. Both browsers get the few calls that Playwright's page has."""
    if request.param == "webkit":
        with webkit.window(380, 800) as window:
            window.goto(address)
            yield window
    else:
        window = request.getfixturevalue("page")
        window.set_viewport_size({"width": 380, "height": 800})
        window.goto(address)
        yield window


@pytest.mark.slow
def test_on_a_phone_tables_show_that_they_scroll_and_sort_and_figures_enlarge(phone):
    box = "document.querySelector('.sortable').parentElement"

    def shaded_edges():
        phone.evaluate(f"{box}.scrollIntoView()")
        phone.evaluate("new Promise(done => requestAnimationFrame(() => setTimeout(done, 300)))")
        left, right, bottom = phone.evaluate(
            f"['left', 'right', 'bottom'].map(side => {box}.getBoundingClientRect()[side])"
        )
        image = Image.open(io.BytesIO(phone.screenshot())).convert("L")
        return [image.getpixel((int(x), int(bottom) - 6)) < 215 for x in (left + 2, right - 3)]

    assert phone.evaluate("document.documentElement.scrollWidth - innerWidth") <= 0
    assert shaded_edges() == [False, True]
    phone.evaluate(f"{box}.scrollLeft = 5000")
    assert shaded_edges() == [True, False]
    phone.evaluate(f"{box}.scrollLeft = 0")

    def column(place, part):
        return phone.evaluate(
            "[...document.querySelector('.sortable').tBodies[1].rows].map(row => "
            f"row.cells[{place}].{part})"
        )

    phone.click(".sortable th:nth-child(1) button")
    assert column(0, "textContent") == sorted(NAMES)
    for falling in (True, False):
        phone.click(".sortable th:nth-child(2) button")
        values = list(map(float, column(1, "dataset.value")))
        assert values == sorted(values, reverse=falling)

    width = "document.querySelector('.enlargeable img').width"
    assert phone.evaluate(width) < phone.evaluate("innerWidth") < 500  # WebKit's has a least width
    phone.click(".enlargeable img")
    phone.evaluate("document.activeElement.blur()")
    assert phone.evaluate(width) >= 800
