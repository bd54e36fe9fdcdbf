"""Heat seasons, and the surveys that follow them. The daily records are simulated."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from drawn_heat import monitored

import coralfit
from coralfit.analyses.fits.interval_heat import heat_dates
from coralfit.analyses.heat.plan import daily_heat
from coralfit.core.messenger import Messenger
from coralfit.study.inputs import read_inputs
from coralfit.study.loading import load_study

CASES = Path(__file__).parent / "cases" / "defaults"
SPRING_HEAT, EQUATOR = CASES / "spring-heat" / "cover.csv", CASES / "equator" / "sst.csv"
DAYS, MMM = pd.date_range("2012-01-01", "2019-12-31"), 28.5


def sea(*heatwaves):
    """Return SST that is 2 °C over the MMM in each (first day, days), which gives 2/7 DHW a day."""
    sst = pd.Series(28.0, DAYS)
    for first, days in heatwaves:
        sst[pd.date_range(first, periods=days)] = MMM + 2
    return pd.DataFrame({"date": DAYS, "sst_c": sst.to_numpy()})


def hot_years(source, **keys):
    table = coralfit.read_table("dhw", source, quiet=True, **keys)
    return {year: round(dhw, 2) for year, dhw in zip(table.year, table.dhw, strict=True) if dhw}


def surveys(*dates):
    return pd.DataFrame({"date": dates, "cover (%)": 10 * np.arange(1, len(dates) + 1)})


def read(frames, **keys):
    study = load_study({kind: {} for kind in frames} | keys).keys
    return study, read_inputs(study, frames, Messenger(quiet=True))


def test_a_heatwave_on_the_equator_counts_once():
    assert hot_years(EQUATOR, latitude=1.9, mmm=28.5) == {2016: 20.4}  # 84 days of 1.7 °C, over 7


@pytest.mark.parametrize(
    ("latitude", "month"), list(zip([-20, 2, 25, -3] * 3, range(1, 13), strict=True))
)
def test_each_years_heatwave_has_a_season_between_its_surveys(latitude, month):
    starts = [pd.Timestamp(year, month, 10) for year in (2014, 2015, 2017)]
    dates = [starts[2] + pd.Timedelta(days=days) for days in (-20, 95)]
    frames = {"sst": sea(*zip(starts, (21, 42, 63), strict=True)), "cover": surveys(*dates)}
    tables = read(frames, latitude=latitude, longitude=60, sst={"mmm": MMM})[1].tables
    hot = tables["dhw"].query("dhw > 0")
    assert list(hot.dhw) == [6, 12, 18]
    assert list(np.diff(hot.year)) == [1, 2]
    assert list(tables["cover"].year) == [hot.year.max() - 1, hot.year.max()]


@pytest.mark.parametrize("keys", [{}, {"season": [3, 2]}, {"season": [1, 12]}])
@pytest.mark.parametrize("own_dhw", [False, True])
def test_no_heatwave_counts_twice_where_heat_comes_in_every_month(keys, own_dhw):
    record = sea(("2013-02-01", 70), ("2014-10-15", 200), ("2017-05-01", 77), ("2018-08-01", 56))
    keys = keys | {"latitude": 1, "mmm": MMM}
    if own_dhw:
        record = coralfit.read_table("sst", record, quiet=True, mmm=keys.pop("mmm"))[
            ["date", "dhw"]
        ]
    found = list(hot_years(record, **keys).values())
    assert found == [20, 24, 22, 16]


def test_heat_that_never_lets_up_counts_in_every_year():
    found = hot_years(sea(("2012-01-01", len(DAYS))), latitude=1, mmm=MMM)
    assert [found[year] for year in range(2013, 2019)] == [24] * 6


def test_spring_heat_is_asked_about(cli):
    asked = cli("read", "cover", SPRING_HEAT, "--set", "latitude=4.2")
    assert asked.code == 2
    assert "2016-08-15" in asked.err
    assert "`season`" in asked.err


@pytest.mark.parametrize("season", [[4, 5], [3, 6], [2, 7], [1, 12], [11, 10]])
def test_a_stated_season_puts_the_loss_after_its_heat(season):
    table = coralfit.read_table("cover", SPRING_HEAT, latitude=4.2, season=season)
    assert list(table.year) == [2014, 2015, 2016, 2017]
    assert list(table.cover_fraction) == [0.4, 0.42, 0.06, 0.07]


@pytest.mark.parametrize(
    ("date", "keys", "year"),
    [
        ("2016-03-31", {"latitude": -11, "longitude": 143}, 2015),
        ("2016-04-01", {"latitude": -11, "longitude": 143}, 2016),
        ("2016-05-30", {"latitude": -9.6, "longitude": 143.8}, 2016),  # the Torres Strait
        ("2016-04-01", {"latitude": -15, "season": [11, 4]}, 2016),
        ("2016-08-15", {"latitude": 12, "longitude": -69}, 2015),  # Curaçao
        ("2016-08-15", {"latitude": 22, "longitude": 39}, 2015),  # the Red Sea
        ("2016-08-15", {"latitude": -8, "longitude": 115}, 2016),  # Bali
        ("2016-02-10", {"latitude": 4.2}, 2015),
        ("2016-12-10", {"latitude": 4.2}, 2016),
        ("2016-08-15", {"latitude": 16, "longitude": 73}, None),  # India
        ("2016-08-15", {"latitude": 12}, None),
        ("2016-04-15", {"latitude": -4.6, "longitude": 55.5}, None),  # Seychelles
        ("2015-12-10", {"latitude": 1.9, "longitude": -157.4}, None),  # Kiritimati
        ("2016-06-15", {"latitude": 4.2, "season": [1, 12]}, None),
    ],
)
def test_only_surveys_that_could_fall_either_way_are_asked_about(date, keys, year):
    for table in (surveys(date), pd.DataFrame({"reef": ["A"], date: ["10%"]})):
        if year:
            assert list(coralfit.read_table("cover", table, quiet=True, **keys).year) == [year]
        else:
            with pytest.raises(coralfit.InputError, match="either before or after"):
                coralfit.read_table("cover", table, quiet=True, **keys)


def test_a_study_states_its_season_once():
    frames = {"dhw": pd.DataFrame({"year": [2016], "dhw": [8]}), "cover": surveys("2016-08-15")}
    for section in frames:
        study, inputs = read(frames, latitude=4.2, **{section: {"season": [4, 5]}})
        assert list(inputs.tables["cover"].year) == [2016]
        dates = heat_dates(study, inputs).loc[0, ["first", "last"]]
        assert list(dates) == pytest.approx([2016 + 91 / 366, 2016 + 152 / 366], abs=1e-6)
    with pytest.raises(coralfit.InputError, match="share one season"):
        read(frames, latitude=4.2, dhw={"season": [4, 5]}, cover={"season": [3, 5]})
    assert heat_dates(*read({"dhw": frames["dhw"]}, latitude=4.2))["first"].isna().all()


def test_the_surveys_season_cuts_off_no_recorded_heat():
    frames = {"sst": sea(("2016-04-20", 70)), "cover": surveys("2016-02-10", "2016-08-15")}
    tables = read(frames, latitude=4.2, sst={"mmm": MMM}, cover={"season": [4, 5]})[1].tables
    assert tables["dhw"].set_index("year").dhw[2016] == 20
    assert list(tables["cover"].year) == [2015, 2016]


def test_many_reefs_follow_their_own_hemispheres_or_the_studys_record():
    table = pd.DataFrame({"reef": ["N", "S"], "lat": [25, -20], "lon": 130, "date": "2016-08-15"})
    table["cover (%)"] = 10
    yearly = pd.DataFrame({"reef": ["N", "S"], "year": 2016, "dhw": 5})
    study, inputs = read({"cover": table, "dhw": yearly})
    assert list(inputs.tables["cover"].year) == [2015, 2016]
    assert list(heat_dates(study, inputs)["first"].round(1)) == [2016.5, 2016.0]
    frames = {"cover": table.assign(lat=[4, -0.5]), "sst": sea(("2016-04-01", 50))}
    assert list(read(frames, latitude=2, sst={"mmm": MMM})[1].tables["cover"].year) == [2016, 2016]


def test_surveys_follow_each_years_own_heat_where_there_are_two_summers():
    record = sea(("2014-04-10", 40), ("2016-10-01", 40), ("2018-04-10", 40))
    frames = {"sst": record, "cover": surveys("2014-07-01", "2016-07-01", "2016-12-15")}
    study, inputs = read(frames, latitude=6, sst={"mmm": MMM})
    hot = heat_dates(study, inputs).query("dhw > 0")
    first, second, _ = hot.year
    assert list(inputs.tables["cover"].year) == [first, second - 1, second]
    assert hot["first"].iloc[0] == pytest.approx(2014 + 99 / 365, abs=1e-6)
    assert hot["last"].iloc[0] == pytest.approx(2014 + 139 / 365, abs=1e-6)


def test_surveys_follow_an_early_heatwave_at_a_site_with_usual_summers():
    record = sea(("2013-08-01", 60), ("2014-08-01", 60), ("2016-06-01", 30))
    frames = {"sst": record, "cover": surveys("2014-09-15", "2016-09-15")}
    assert list(read(frames, latitude=26, sst={"mmm": MMM})[1].tables["cover"].year) == [2013, 2016]


def test_a_record_without_heat_has_the_season_of_its_warmest_water():
    sst = 27 + np.cos(2 * np.pi * (DAYS.day_of_year - 115) / 365)
    frames = {"sst": pd.DataFrame({"date": DAYS, "sst_c": sst}), "cover": surveys("2016-08-15")}
    assert list(read(frames, latitude=4.2, sst={"mmm": MMM})[1].tables["cover"].year) == [2016]


def test_the_daily_model_and_warmed_summers_have_the_records_years():
    _, inputs = read({"sst": pd.read_csv(EQUATOR)}, latitude=1.9, sst={"mmm": MMM})
    heat = daily_heat(inputs, "").mean
    hot = pd.date_range("2015-11-01", "2016-03-14")
    assert hot.isin(heat.every_day([])[1][2016]).all()
    assert hot.isin(heat.summers(np.arange(2014, 2019)).heat_days[2016]).all()
    assert heat.maximum_monthly_mean == MMM


def test_a_dated_disturbance_falls_in_its_heat_season():
    def years(*dates):
        table = pd.DataFrame({"year": dates, "value": 1})
        return list(coralfit.read_table("disturbance", table, latitude=-15, quiet=True).year)

    assert years("2014-04-11", "2015-12-13") == [2014, 2016]
    assert years("2014-12-31", "2015-12-31") == [2014, 2015]


def test_a_bare_list_of_storms_is_not_taken_as_every_years():
    frames = {
        "cover": pd.DataFrame({"year": [2010, 2015], "cover (%)": 20}),
        "dhw": pd.DataFrame({"year": range(2010, 2016), "dhw": 0}),
        "disturbance": pd.DataFrame({"year": [2011, 2014], "value": 9}),
    }
    with pytest.raises(coralfit.InputError, match="either calm or unknown"):
        monitored({kind: {} for kind in frames}, frames)


@pytest.mark.parametrize(
    ("source", "site"),
    [("data:crw-lizard", {"latitude": -14.68, "longitude": 145.47}), ("data:crw-station", {})],
)
def test_the_great_barrier_reef_keeps_its_seasons(source, site, real_data):
    season = read({}, sst={"file": source}, **site)[1].season
    assert (season.first_month, season.last_month) == (9, 8)
    years = np.arange(2011, 2025)
    for day, lag in (("03-31", 1), ("04-01", 0)):
        dates = pd.Series(pd.to_datetime([f"{year}-{day}" for year in years]))
        assert list(season.of_surveys(dates)) == list(years - lag)
