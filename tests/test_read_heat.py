"""Heat as it is downloaded, and DHW from daily temperature."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import write

import coralfit

DAYS = pd.date_range("2014-09-01", "2017-08-31")
SITE = {"latitude": -14.7, "longitude": 145.5}
LIZARD = {"latitude": -14.68, "longitude": 145.47}
MMM = 28.7


def summers():
    """Return SST with 21 days 2 °C above the MMM over one New Year, and 14 days 1 °C above it."""
    sst = pd.Series(27.0, DAYS)
    sst["2015-12-22":"2016-01-11"], sst["2017-02-01":"2017-02-14"] = 30.7, 29.7
    sst["2015-02-01":"2015-03-31"] = 29.69
    return sst


def by_year(source, kind="dhw", **keys):
    table = coralfit.read_table(kind, source, **keys)
    return dict(zip(table.year, table.dhw.round(3), strict=True))


def logger(path, sst):
    lines = [
        '"Plot Title: north"',
        '"#","Date Time, GMT+10:00","Temp, °F (LGR S/N: 1, SEN S/N: 1)","Stopped"',
    ]
    for day, value in sst.items():
        for hour, swing in ((0, -0.5), (6, -0.25), (12, 0.5), (18, 0.25)):
            clock = f"{day + pd.Timedelta(hours=hour):%m/%d/%y %I:%M:%S %p}"
            lines.append(f"{len(lines) - 1},{clock},{(value + swing) * 1.8 + 32:.3f},")
    write(path, "\n".join(lines))


def erddap(path, sst):
    lines = ["time,latitude,longitude,analysed_sst", "UTC,degrees_north,degrees_east,degree_C"]
    for day, value in sst.items():
        for longitude, cell in ((145.5, "NaN"), (145.55, value), (145.65, 20)):
            lines.append(f"{day:%Y-%m-%d}T12:00:00Z,-14.7,{longitude},{cell}")
    write(path, "\n".join(lines))


def netcdf(engine):
    def save(path, sst):
        cells = np.stack([np.full(len(sst), np.nan), sst + 273.15, np.full(len(sst), 290.0)], -1)
        variable = (("time", "depth", "lat", "lon"), cells[:, None, None], {"units": "K"})
        coords = {"time": sst.index, "lat": [-14.7], "lon": [145.5, 145.55, 145.65]}
        xr.Dataset({"sst": variable}, coords).to_netcdf(path, engine=engine)

    return save


def calendar(path, sst):
    columns = {"Year": sst.index.year, "Month": sst.index.strftime("%b"), "Day": sst.index.day}
    pd.DataFrame(columns | {"temp_C": sst.to_numpy()})[::-1].to_csv(path, index=False)


@pytest.mark.parametrize("save", [logger, erddap, netcdf("scipy"), netcdf("h5netcdf"), calendar])
def test_every_download_gives_the_same_seasons(save, tmp_path, cli):
    save(tmp_path / "heat", summers())
    assert by_year(tmp_path / "heat", mmm=MMM, **SITE) == {2015: 0, 2016: 6, 2017: 2}
    keys = [f"--set={key}={value}" for key, value in SITE.items()]
    daily = cli("read", "sst", tmp_path / "heat", *keys, f"--set=mmm={MMM}")
    np.testing.assert_allclose(daily.table.sst_c, summers(), atol=1e-9)
    assert cli("read", "sst", write(tmp_path / "tidy.csv", daily.out)).out == daily.out
    assert by_year(tmp_path / "tidy.csv", **SITE) == {2015: 0, 2016: 6, 2017: 2}


def frame(sst):
    return sst.rename("SST (°C)").to_frame()


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("weeks", [12, 16])
def test_daily_dhw_is_the_literal_sum_and_blank_after_a_gap(seed, weeks):
    rng = np.random.default_rng(seed)
    sst = pd.Series(rng.normal(29.5, 1, 300).round(2), DAYS[:300]).drop(DAYS[rng.integers(1, 299)])
    table = coralfit.read_table("sst", frame(sst), mmm=28.505, weeks=weeks, quiet=True)
    spots, expected = dict(sst - 28.505), []
    for day in sst.index:
        window = [spots.get(day - pd.Timedelta(days=back)) for back in range(7 * weeks)]
        expected.append(np.nan if None in window else sum(s for s in window if s >= 1) / 7)
    np.testing.assert_allclose(table.dhw, expected, atol=1e-8)


def test_a_northern_summer_is_not_split():
    sst = pd.Series(27.0, pd.date_range("2014-03-01", "2016-02-29"))
    sst["2015-08-22":"2015-09-11"] = 30.7
    assert by_year(frame(sst), mmm=MMM, latitude=18) == {2014: 0, 2015: 6}


def test_a_long_gap_is_unknown_heat_and_stops_a_run(capsys):
    gappy = frame(summers().drop(pd.date_range("2015-12-15", "2016-01-20")))
    found = by_year(gappy, mmm=MMM, **SITE)
    assert np.isnan(found.pop(2016))
    assert found == {2015: 0, 2017: 2}
    assert "2015-12-15 to 2016-01-20" in capsys.readouterr().err
    with pytest.raises(coralfit.InputError, match=r"no DHW for 2016.*not taken as a cool year"):
        coralfit.simulate("published-lizard", gappy, overrides={"dhw.mmm": MMM})


def test_a_short_gap_and_a_fill_value_are_bridged_and_told(capsys):
    sst = summers().drop(pd.date_range("2016-01-01", "2016-01-03"))
    sst["2016-01-06"] = -999
    assert by_year(frame(sst), mmm=MMM, **SITE)[2016] == 6
    told = capsys.readouterr().err
    assert "is impossible" in told
    assert "2016-01-01 to 2016-01-03, 2016-01-06" in told


def test_a_logger_that_misses_the_winters_needs_its_season_named():
    sst = summers()[DAYS.month.isin([11, 12, 1, 2, 3, 4])]
    with pytest.raises(coralfit.InputError, match="no heat season is recorded whole"):
        by_year(frame(sst), mmm=MMM, **SITE)
    assert by_year(frame(sst), mmm=MMM, season=[11, 4]) == {2015: 0, 2016: 6, 2017: 2}


def test_the_threshold_may_come_from_the_record():
    sst = pd.Series(20.0 + DAYS.month, DAYS)
    table = coralfit.read_table("sst", frame(sst), mmm_years=[2015, 2016])
    np.testing.assert_allclose(table.sst_c - table.hotspot_c, 32)


@pytest.mark.parametrize(
    ("header", "keys", "message"),
    [
        ("sst", {"mmm": MMM, **SITE}, "names no unit"),
        ("sst_c", SITE, "key `mmm`"),
        ("sst_c", {"mmm": MMM}, "hemisphere"),
        ("sst", {"mmm": MMM, "unit": "K", **SITE}, "If it is in celsius"),
    ],
)
def test_what_dhw_needs_is_asked_for(header, keys, message):
    with pytest.raises(coralfit.InputError, match=message):
        by_year(summers().rename(header).to_frame(), **keys)


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        ("year,North Reef,South Reef\n2015,1,9\n2016,8,9", {"reef": "north reef"}),
        ("reef,2015,2016\nSouth,9,9\nNorth,1,8", {"reef": "North"}),
        ("name,lat,lon,DHW_2015,DHW_2016\nS,-20,150,9,9\nN,-14.6,145.5,1,8", SITE),
        (
            "lat,lon,year,dhw\n5,200,2016,8\n5,200,2015,1\n5,160,2015,9",
            {"latitude": 5, "longitude": -160},
        ),
        ("date,max_dhw\n2015-01-01,1\n2016-01-01,8", {}),
        ("reef,DHW 2014-15,DHW 2015/2016,SST_2015,SST_2016\nA,1,8,28,29", {}),
        (
            "reef,lat,lon,year,dhw\nU,-14.7,145.5,2015,1\nU,-14.71,145.5,2016,8\nU,-20,150,2016,3",
            {"reef": "U", **SITE},
        ),
        ("Year,Date of peak,Max DHW\n2015,2015-03-01,1\n2016,2016-03-01,8", {}),
    ],
)
def test_a_reef_is_picked_from_a_yearly_table(text, keys, tmp_path):
    assert by_year(write(tmp_path / "heat.csv", text), **keys) == {2015: 1, 2016: 8}


def test_the_distance_to_a_reef_is_shown_and_limited(tmp_path, capsys):
    path = write(tmp_path / "heat.csv", "reef,lat,lon,year,dhw\nA,-15.7,145.5,2016,8")
    with pytest.raises(coralfit.InputError, match="111 km from the study's, and the limit is 25"):
        by_year(path, **SITE)
    assert by_year(path, max_km=120, **SITE) == {2016: 8}
    assert "111.2 km away" in capsys.readouterr().err


def test_missing_years_can_be_read_but_not_run(tmp_path, cli):
    path = write(tmp_path / "heat.csv", "year,A,B\n2014,1,2\n2016,3,4")
    done = cli("read", "dhw", path)
    assert done.table.dhw.fillna(-1).tolist() == [1, -1, 3, 2, -1, 4]
    assert cli("read", "dhw", write(tmp_path / "tidy.csv", done.out)).out == done.out
    assert "has 2 reefs" in coralfit.check({"fixed": "published-lizard"}, tables={"dhw": path})[0]
    assert "no DHW for 2015" in cli("simulate", "published-lizard", "--dhw", path).err
    assert (
        "no DHW for 2015"
        in cli("simulate", "published-lizard", "--dhw", path, "--set=dhw.reef=A").err
    )


def test_a_study_takes_its_heat_from_sst(tmp_path):
    study = {"fixed": "published-lizard", "draws": 2, "model": {"bins": 50}, "sst": {"mmm": MMM}}
    result = coralfit.run(study | SITE, tmp_path, tables={"sst": frame(summers())}, quiet=True)
    assert result.simulations["hindcast"].dhw.isel(draw=0).values.tolist() == [0, 6, 2]
    assert "maximum monthly mean of 28.7" in " ".join(map(str, result.notes))


@pytest.mark.usefixtures("real_data")
class TestRealHeat:
    def test_dhw_from_hotspots_is_noaas(self):
        noaa = coralfit.read_table("sst", "data:crw-lizard", **LIZARD)
        own = coralfit.read_table("sst", "data:crw-lizard", weeks=12, **LIZARD)
        difference = (own.dhw - noaa.dhw).abs().dropna()
        assert len(difference) > 5000
        assert 0 < difference.max() <= 0.005

    def test_a_virtual_station_gives_no_default_thresholds(self):
        with pytest.raises(coralfit.InputError, match="virtual station"):
            coralfit.adapted_range(coralfit.read_table("sst", "data:crw-station"), -16.1)

    def test_a_virtual_stations_own_dhw_agrees_with_its_hotspots(self):
        own = by_year("data:crw-station", weeks=12)
        noaa = by_year("data:crw-station")
        assert list(noaa) == list(range(1986, 2026))
        # In 1991 NOAA did not count one HotSpot that it prints as 1.0000.
        differences = {year: round(own[year] - noaa[year], 2) for year in noaa}
        assert {year: by for year, by in differences.items() if by} == {1991: 0.14}

    def test_seasons_are_those_that_reefmod_took_from_the_same_product(self, capsys):
        daily = by_year("data:crw-lizard", weeks=12, **LIZARD)
        assert "5 days in all" in capsys.readouterr().err
        yearly = by_year("data:gbr-dhw-past", **LIZARD)
        assert "row 1332" in capsys.readouterr().err
        differing = [year for year in range(2011, 2024) if abs(daily[year] - yearly[year]) > 0.006]
        # ReefMod's are calendar years, so they take in the start of the next summer.
        assert differing == [2014, 2018]
        assert all(daily[year] < yearly[year] <= daily[year + 1] + 0.006 for year in differing)

    @pytest.mark.parametrize("source", ["gbr-dhw-past", "crw-lizard", "crw-station"])
    def test_a_reef_in_the_wrong_hemisphere_is_refused(self, source):
        with pytest.raises(coralfit.InputError, match="negative in the south"):
            by_year(f"data:{source}", latitude=14.68, longitude=145.47)


@pytest.mark.parametrize(
    ("change", "keys", "warning"),
    [
        (lambda s: s, {"season": [1, 4]}, "seasons of 2016 begin or end in the midst of heat"),
        (lambda s: s, {"season": [6, 11]}, "misses the usual height"),
        (lambda s: s.mask(DAYS.month == 1, 0), {}, "over 5 °C in a day on '2015-01-01'"),
        (lambda s: s.drop(DAYS[300:308]), {}, "the heat of 2015 is unknown"),
        (lambda s: s.drop(DAYS[460:500]), {"longest_gap": 60}, "drew a straight line"),
    ],
)
def test_a_doubtful_record_is_flagged(change, keys, warning, capsys):
    by_year(frame(change(summers())), mmm=MMM, quiet=True, **SITE, **keys)
    assert warning in capsys.readouterr().err


def test_an_anomaly_is_not_taken_as_a_sea_without_heat():
    with pytest.raises(coralfit.InputError, match="Is it an anomaly"):
        by_year(frame(summers() - 27), mmm=MMM, **SITE)


def test_a_logger_out_of_the_water_adds_no_heat(capsys):
    sst = summers()
    sst["2016-01-20":"2016-01-22"] = 38.0
    assert by_year(frame(sst), mmm=MMM, **SITE) == {2015: 0, 2016: 6, 2017: 2}
    assert "'2016-01-20'" in capsys.readouterr().err


def test_a_short_southern_season_keeps_its_name():
    assert by_year(frame(summers()), mmm=MMM, season=[10, 2], **SITE) == {2015: 0, 2016: 6, 2017: 2}


def test_two_depths_are_not_averaged():
    both = pd.concat([frame(summers() - depth / 10).assign(depth=depth) for depth in (0, 18)])
    with pytest.raises(coralfit.InputError, match="differ in 'depth'"):
        by_year(both, mmm=MMM, **SITE)
    assert by_year(both, mmm=MMM, keep={"depth": 0}, **SITE)[2016] == 6


def test_a_logger_may_change_its_pace_and_name_its_depth():
    often = summers().resample("6h").ffill()[:"2016-10-31"]
    sst = pd.concat([often, summers()["2016-11-01":]]).rename("Temp 5 m").to_frame()
    assert by_year(sst, mmm=MMM, unit="°C", **SITE) == {2015: 0, 2016: 6, 2017: 2}


def test_days_of_the_year():
    table = pd.DataFrame(
        {"year": DAYS.year, "doy": DAYS.day_of_year, "sst_c": summers().to_numpy()}
    )
    assert by_year(table, mmm=MMM, period=[2016, 2030], **SITE) == {2016: 6, 2017: 2}


def test_a_netcdf_variable_is_named_and_filled_land_is_passed_over(tmp_path):
    cells = np.stack([np.full(len(DAYS), -327.68), summers()], -1)[:, None]
    coords = {"time": DAYS, "lat": [-14.7], "lon": [145.5, 145.55]}
    variable = (("time", "lat", "lon"), cells, {"units": "degC"})
    xr.Dataset({"tos": variable}, coords).to_netcdf(tmp_path / "a.nc", engine="scipy")
    assert by_year(tmp_path / "a.nc", mmm=MMM, columns={"sst": "tos"}, **SITE)[2016] == 6


def test_a_projection_may_have_a_column_for_each_year_but_only_one_reef(tmp_path):
    path = write(
        tmp_path / "p.csv", "ssp,GCM,reef,2030,2031\nssp585,a,A,1,2\nSSP5-8.5,b,A,3,4\nx,a,B,9,9"
    )
    with pytest.raises(coralfit.InputError, match="several reefs"):
        coralfit.read_table("projection", path)
    table = coralfit.read_table("projection", path, reef="A")
    assert set(table.scenario) == {"ssp585"}
    assert table.set_index(["model", "year"]).dhw.to_dict() == {
        ("a", 2030): 1,
        ("a", 2031): 2,
        ("b", 2030): 3,
        ("b", 2031): 4,
    }
