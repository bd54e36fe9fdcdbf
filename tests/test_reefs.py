"""The table of reefs, their names across files, and daily heat at many of them."""

import tomllib

import manual
import numpy as np
import pandas as pd
import pytest
import rdata
import stand_in
import xarray as xr
from answering import asked, chosen, rows_accounted_for, with_ledger
from drawn_heat import monitored, planned_heat
from reports import report_text
from small_grids import PAST, climate_runs, run, study

import coralfit
from coralfit.study.loading import ready_studies
from coralfit.surveys.names import by_name

NAMES = ["Île Nord", "Long Key", "South 1-2"]
REEFS = pd.DataFrame(
    {
        "reef": NAMES,
        "latitude": [-17.0, -17.5, -18.0],
        "longitude": 150.0,
        "area (ha)": [50, 100, 850],
    }
)
COVER = pd.DataFrame({"reef": NAMES, "date": "2003-02-01", "cover (%)": [10, 20, 30]})
DAYS = pd.date_range("2000-09-01", "2004-08-31")


def days_at(reef):
    """Simulated: each season's DHW peaks at its year - 2000, plus ten for each later reef."""
    peak = DAYS.year + (DAYS.month > 8) - 2000 + 10 * reef
    return peak * np.maximum(1 - abs(DAYS.day_of_year - 70) / 60, 0)


DAILY = pd.concat(
    pd.DataFrame({"date": DAYS, "dhw": days_at(at), **REEFS.iloc[at, :3]}) for at in range(3)
)
EXPECTED = 10 * np.argsort(NAMES)[:, None] + np.arange(1, 5)


def problems(tables, **keys):
    return "\n".join(coralfit.check(study(**keys), tables=tables, quiet=True))


def heat_of(source, **keys):
    sections = {"cover": {}, "reefs": {}, "dhw": keys}
    tables = {"cover": COVER, "reefs": REEFS} | ({} if source is None else {"dhw": source})
    return planned_heat(sections, tables).observed.dhw


def test_a_table_of_stations_becomes_one_of_reefs():
    stations = pd.concat([REEFS, REEFS.assign(latitude=REEFS.latitude + 0.02)])
    stations = stations.assign(depth=np.arange(6), zone=list("abcabd"))
    keys = {"covariates": ["depth", "zone"]}
    table = coralfit.read_table("reefs", stations, quiet=True, **keys).set_index("reef").loc[NAMES]
    np.testing.assert_allclose(table.latitude, REEFS.latitude + 0.01)
    assert table.area_km2.tolist() == [0.5, 1, 8.5]
    assert (table.depth.tolist(), table.zone.tolist()) == ([1.5, 2.5, 3.5], ["a", "b", "c/d"])
    again = coralfit.read_table("reefs", table.reset_index(), quiet=True, **keys)
    pd.testing.assert_frame_equal(again.set_index("reef").loc[NAMES], table)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (REEFS.rename(columns={"area (ha)": "area"}), "What is its `unit`"),
        (REEFS.assign(**{"area (ha)": [1, None, 2]}), "gives no area for 'Long Key'"),
        (REEFS.assign(**{"area (ha)": [1, 0, 2]}), "is not an area above 0"),
        (REEFS.assign(reef="A", latitude=-17), "several areas"),
        (REEFS.iloc[:, :3].assign(reef="A"), "111 km apart"),
        (REEFS.drop(columns="longitude"), "columns.longitude"),
    ],
)
def test_mistakes_in_it_are_named(table, message):
    assert message in asked("reefs", table)


def test_names_match_whatever_their_case_accents_and_word_for_reef():
    known = ["ile-nord reef", "LONG_KEY", "South 12", "South 1.2"]
    assert by_name(NAMES, known) == dict(zip(NAMES, [*known[:2], known[3]], strict=True))
    assert by_name(["North"], ["North Reef", "Reef North"]) == {}
    assert by_name(["Reef A", "A"], ["A", "Reef A"]) == {"A": "A", "Reef A": "Reef A"}


def test_a_near_miss_is_shown_and_one_key_maps_it_in_every_file():
    misspelt = {"Long Key": "Long Cay"}
    tables = {"cover": COVER, "reefs": REEFS.replace(misspelt)}
    tables["dhw"] = DAILY[["reef", "date", "dhw"]].replace(misspelt)
    answer = chosen(problems(tables), "If they are")
    assert answer == {"rename": {"Long Cay": "Long Key"}}
    assert not problems(tables, reefs=answer)
    assert "near misses" in problems(tables | {"reefs": REEFS})
    assert "has no rows for 'Long Key'" in problems(tables | {"reefs": REEFS.drop(index=1)})


def test_its_positions_date_the_surveys_and_place_the_neighbours():
    tables = {"cover": COVER, "reefs": REEFS, "dhw": pd.DataFrame({"year": [2002, 2003], "dhw": 1})}
    data, surveys = monitored({kind: {} for kind in tables}, tables)
    assert set(surveys.year) == {2002}
    long_key, south = (data.places[data.reefs == name] for name in NAMES[1:])
    assert np.linalg.norm(long_key - south) == pytest.approx(55.6, abs=0.1)
    lone = planned_heat({kind: {} for kind in tables}, tables | {"cover": COVER[:1]})
    assert lone.surveys.year.tolist() == [2002]


@pytest.mark.parametrize("dropped", [["latitude", "longitude"], ["reef"]])
def test_daily_heat_of_many_reefs_by_name_or_by_position(dropped):
    more = DAILY[DAILY.reef == NAMES[0]].assign(reef="Elsewhere", latitude=-19.0, dhw=50)
    table = pd.concat([DAILY, more]).drop(columns=dropped).sample(frac=1, random_state=1)
    np.testing.assert_allclose(heat_of(table), EXPECTED)
    every, ledger = with_ledger("dhw", table, latitude=-17)
    assert (every.reef.nunique(), rows_accounted_for(ledger)) == (4, len(table))


def test_daily_heat_in_a_file_for_each_reef(tmp_path):
    files = []
    for name, days in DAILY.groupby("reef"):
        days[["date", "dhw"]].to_csv(path := tmp_path / f"{len(files)}.csv", index=False)
        files.append({"file": path, "labels": {"reef": name}})
    np.testing.assert_allclose(heat_of(None, file=files), EXPECTED)
    with pytest.raises(coralfit.InputError, match="has no rows for 'Île Nord'"):
        heat_of(None, file=files[:2])


@pytest.mark.parametrize("keys", [{"reef": "Long Key"}, {"cover": {"keep": {"reef": "Long Key"}}}])
@pytest.mark.parametrize("apart", [True, False])
def test_a_study_of_one_reef_finds_its_own_heat_among_many(tmp_path, keys, apart):
    days, files = DAILY[["reef", "date", "dhw"]].replace("Long Key", "Long Key Reef"), []
    for _, rows in days.groupby(days.reef if apart else days.dhw >= 0):
        rows.to_csv(path := tmp_path / f"{len(files)}.csv", index=False)
        files.append(path)
    sections = {"latitude": -17, "cover": {}, "dhw": {"file": files}} | keys
    np.testing.assert_allclose(planned_heat(sections, {"cover": COVER}).observed.dhw, EXPECTED[:1])


def test_each_reef_may_have_its_own_maximum_monthly_mean():
    warmth = 28 + DAILY.dhw.gt(0).to_numpy() * 2.0
    table = DAILY[["reef", "date"]].assign(**{"sst (°C)": warmth})
    table["mmm"] = table.reef.map(dict(zip(NAMES, [29.5, 29, 28], strict=True)))
    np.testing.assert_allclose(heat_of(table)[:, 1], [12, 24, 0])


def test_positions_that_disagree_between_files_are_refused():
    moved = DAILY.assign(latitude=DAILY.latitude + 5)
    assert "556 km from the study's" in problems({"cover": COVER, "reefs": REEFS, "dhw": moved})
    placed = COVER.assign(latitude=-REEFS.latitude, longitude=150)
    assert "from where the surveys do" in problems({"cover": placed, "reefs": REEFS, "dhw": DAILY})


def test_names_that_recur_in_regions_are_joined_to_them_in_both_tables():
    labels = {"reef": ["1", "1", "2"], "region": ["East", "West", "West"]}
    tables = {"cover": COVER.assign(**labels), "reefs": REEFS.assign(**labels), "dhw": DAILY}
    assert planned_heat({kind: {} for kind in tables}, tables).inputs.areas.tolist() == [
        0.5,
        1,
        8.5,
    ]


def test_one_reef_has_one_name_in_all_the_files_of_cover(tmp_path):
    files = [tmp_path / "old.csv", tmp_path / "new.csv"]
    COVER.to_csv(files[0], index=False)
    COVER.assign(reef=COVER.reef.str.upper(), date="2004-02-01").to_csv(files[1], index=False)
    assert set(coralfit.read_table("cover", files, quiet=True, latitude=-17).reef) == set(NAMES)


def test_files_that_give_only_their_position_go_to_their_reefs(tmp_path):
    files = [tmp_path / f"{at}.csv" for at in range(3)]
    for path, (_, days) in zip(files, DAILY.groupby("reef"), strict=True):
        days.drop(columns="reef").to_csv(path, index=False)
    np.testing.assert_allclose(heat_of(None, file=files), EXPECTED)


def test_daily_heat_in_a_grid(tmp_path):
    grid = DAILY.set_index(["date", "latitude", "longitude"]).dhw.rename_axis(
        index={"date": "time"}
    )
    xr.Dataset({"CRW_DHW": grid.to_xarray()}).to_netcdf(
        path := tmp_path / "grid.nc", engine="scipy"
    )
    np.testing.assert_allclose(heat_of(None, file=path), EXPECTED)


def test_daily_heat_in_both_hemispheres_is_refused():
    tables = {"cover": COVER, "reefs": REEFS.assign(latitude=[-17, -17.5, 18])}
    assert "both hemispheres" in problems(tables | {"dhw": DAILY[["reef", "date", "dhw"]]})


@pytest.mark.slow
def test_the_mean_of_all_reefs_is_by_area(tmp_path):
    past = pd.concat(PAST.assign(reef=name, dhw=PAST.dhw * at) for at, name in enumerate(NAMES))
    tables = {"reefs": REEFS, "dhw": past, "projection": climate_runs()}
    keys = study(False, draws=1, grid={"variables": ["adult_cover"], "keep_runs": True})
    keys["projection"] = {"bias_correction": False}
    result = run(tmp_path, keys, tables)
    first = result.tables["projection"].query("variable == 'adult_cover'")
    first = first[(first.year == first.year.min()) & (first.scenario == first.scenario.iloc[0])]
    grid = result.tables["grid"].query("variable == 'mean_cover'")
    for rows in (first, grid[grid.scenario == grid.scenario.iloc[0]]):
        cover = rows.set_index("reef")["median"]
        assert np.ptp(cover[NAMES]) > 1e-3
        assert cover["all reefs"] == pytest.approx(cover[NAMES] @ [0.05, 0.1, 0.85], rel=1e-4)


PLAN_VIEW = {"sheet": "Plan view", "columns": {"cover": "total Coral", "replicate": "count"}}
SEYCHELLES = {
    "cover": {"file": "data:seychelles/Seychelles_benthic_data_all_years_2022.xlsx", **PLAN_VIEW},
    "reefs": {
        "file": "data:seychelles/dhw_heron_4km_reso.csv",
        "rename": {"Cousin granite reef": "Cousin Granitic"},
    },
    "dhw": {"file": "data:seychelles/noaa_dhw_5km_full.Rdata", "season": [1, 12]},
    "projection": {"end": 2040},
}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Missing constructor")
def test_seychelles_runs_from_its_files_as_they_are(real_data, tmp_path):
    keys = study(draws=6, calibration={"validate_skill": False}) | SEYCHELLES
    with stand_in.calibrating():
        result = coralfit.run(keys, tmp_path, quiet=True)
    assert "That record ends in 2017, before the last survey" in report_text(result)
    surveys = coralfit.read_table("cover", SEYCHELLES["cover"]["file"], quiet=True, **PLAN_VIEW)
    assert result.record["calibration"]["surveys"] == (surveys.year < 2022).sum()
    assert result.tables["projection"].reef.nunique() == 22
    (days,) = rdata.read_rda(*coralfit.fetch(SEYCHELLES["dhw"]["file"])).values()
    expected = days[days.site == "Cousin granite reef"].groupby("YEAR").DHW.max()
    found = result.simulations["hindcast"].dhw.sel(reef="Cousin Granitic", draw=0)
    np.testing.assert_allclose(found, expected, atol=1e-4)


def test_a_programmes_files_are_told_apart_in_a_draft(real_data, cli, tmp_path):
    files = [
        f"florida-cover/CREMP_{name}.csv" for name in ("Pcover_2023_TaxaGroups", "Stations_2023")
    ]
    paths = [coralfit.fetch(name)[0] for name in (*files, "atlantic-storms")]
    assert cli("init", tmp_path / "draft", *paths).code == 0
    text = (tmp_path / "draft" / "study.toml").read_text("utf-8")
    keys = tomllib.loads(text)
    for kind, path in zip(("cover", "reefs", "disturbance"), paths, strict=True):
        assert keys[kind]["file"].endswith(path.name)
    assert "# coral_reef_watch = true" in text
    assert keys["borrow"] == "mixed-reef"


def test_the_manual_builds_the_ready_study_of_florida_in_thirty_lines():
    text = ready_studies()["florida-keys"].read_text("utf-8").partition("\n[allocation]")[0]
    assert len(text.splitlines()) <= 30
    shown = tomllib.loads(manual.blocks("monitoring", "toml")[0][1])
    assert {k: v for k, v in tomllib.loads(text).items() if k not in ("format", "taxon")} == shown


def test_floridas_surveys_before_october_are_of_the_year_before(real_data):
    heat = planned_heat("florida-keys", {})
    rows = pd.read_csv(*coralfit.fetch(heat.study.cover.file), parse_dates=["Date"])
    rows = rows.dropna(subset="Date")
    seasons = [rows.Site_name, (rows.Date.dt.year - (rows.Date.dt.month < 10)).astype(int)]
    expected = rows.Stony_coral.groupby(seasons).mean()
    expected = expected[expected.groupby(level=0).transform("size") >= 10]
    np.testing.assert_allclose(heat.surveys.cover_fraction, expected, atol=1e-9)
    assert heat.surveys.year.tolist() == list(expected.index.get_level_values(1))


def test_min_surveys_counts_seasons_for_the_reefs_as_for_their_surveys():
    """In the south, February belongs to the season before."""
    dates = {
        "one season a visit": ["2001-02-01", "2001-11-01", "2002-11-01"],
        "one season for two": ["2001-11-01", "2002-02-01", "2003-11-01"],
        "yearly": ["2001-06-01", "2002-06-01", "2003-06-01"],
    }
    cover = pd.Series(dates, name="date").explode().rename_axis("reef").reset_index()
    cover = cover.assign(transect=1, cover_fraction=0.2, latitude=-15.0, longitude=145.0)
    tables = {"cover": cover, "dhw": pd.DataFrame({"year": range(2000, 2005), "dhw": 1.0})}
    heat = planned_heat({"cover": {"min_surveys": 3}, "dhw": {}}, tables)
    assert list(heat.observed.reefs) == sorted(set(heat.surveys.reef))
    assert list(heat.observed.reefs) == ["one season a visit", "yearly"]
