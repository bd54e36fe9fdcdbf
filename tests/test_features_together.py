"""Features together: several reefs, and a calibration beside storms or the daily model."""

import numpy as np
import pandas as pd
import pytest
import stand_in
from drawn_heat import planned_heat
from helpers import as_draws, write
from tiny_study import REEFS, SURVEYED, with_features

import coralfit
from coralfit.drivers.drivers import Batch
from coralfit.drivers.storms import Storms

HEAT = {"west": [0, 9, 0, 2], "east": [1, 0, 0, 6]}
STUDY = {"borrow": "published-lizard", "draws": 5, "model": {"bins": 30}}


def heat_of(*reefs):
    each = (pd.DataFrame({"reef": r, "year": range(2001, 2005), "dhw": HEAT[r]}) for r in reefs)
    return pd.concat(each)


def test_each_of_several_simulated_reefs_runs_as_it_would_alone():
    both = coralfit.simulate(STUDY, heat_of(*HEAT), quiet=True)
    assert both.adult_cover.dims == ("draw", "reef", "taxon", "year")
    assert both.taxon.values.tolist() == ["all"]
    for reef in HEAT:
        alone = coralfit.simulate(STUDY, heat_of(reef).drop(columns="reef"), quiet=True)
        assert alone.adult_cover.dims == ("draw", "year")
        for name in alone:
            np.testing.assert_allclose(both[name].sel(reef=reef, taxon="all"), alone[name], 1e-6)


def test_the_command_prints_the_reef_first_and_the_taxon_last(cli, tmp_path):
    def printed(table):
        path = write(tmp_path / "heat.csv", table.to_csv(index=False))
        return cli("simulate", "published-lizard", "--dhw", path).table

    both, west = printed(heat_of(*HEAT)), printed(heat_of("west").drop(columns="reef"))
    assert list(both) == ["reef", *west, "taxon"]
    rows = both[both.reef == "west"].reset_index(drop=True)
    pd.testing.assert_frame_equal(rows[list(west)], west)


def test_a_year_missing_at_one_reef_is_named():
    with pytest.raises(coralfit.InputError, match="no DHW for 2003 at 'east'"):
        coralfit.simulate(STUDY, heat_of(*HEAT).query("reef != 'east' or year != 2003"))


@pytest.mark.slow
def test_surveyed_reefs_start_from_their_own_cover_and_another_from_that_of_all(tmp_path):
    arguments = with_features("calibration", "surveyed reefs", "all reefs")
    arguments["overrides"] |= {"draws": 200, "grid.keep_runs": True}
    arguments["tables"]["projection"]["dhw"] = 0.0
    with stand_in.calibrating():
        result = coralfit.run(out=tmp_path, **arguments)
    first = result.grids["grid"].reef_cover.sel(scenario="cool").isel(year=0)
    median, spread = first.median("draw").to_series(), np.log(first).std("draw").to_series()
    for reef, surveyed in SURVEYED.items():
        assert median[reef] == pytest.approx(surveyed, rel=0.3)
    assert spread["north"] > spread[list(SURVEYED)].max()
    hindcast = result.simulations["hindcast"].reef_cover.isel(year=-1).median("draw").to_series()
    assert list(hindcast.index) == list(SURVEYED)


@pytest.mark.slow
def test_a_storm_on_record_explains_a_loss_that_is_otherwise_a_shock(tmp_path):
    def expected_fall(features):
        arguments = with_features(*features)
        arguments["overrides"] |= {"draws": 200}
        if "storms" in features:
            thresholds = pd.DataFrame({"year": range(2001, 2013), "dmt": 1000.0})
            thresholds.loc[thresholds.year == 2008, "dmt"] = 0.5
            fixed = {"parameters.dmt_location": 60, "parameters.dmt_scale": 20}
            arguments["overrides"] |= fixed
            arguments["tables"]["storm_threshold"] = thresholds
        with stand_in.sampling(), stand_in.calibrating():
            result = coralfit.run(out=tmp_path / features[-1], **arguments)
        predicted = result.simulations["hindcast"].survey_cover.median("draw")
        return float(predicted.sel(year=2008) / predicted.sel(year=2007))

    assert expected_fall(["calibration"]) > 0.8
    assert expected_fall(["calibration", "storms"]) < 0.5


def test_a_row_with_no_reef_among_several_is_refused():
    table = heat_of(*HEAT).reset_index(drop=True)
    table.loc[1, "reef"] = ""
    with pytest.raises(coralfit.InputError, match="'reef' is blank in row 1"):
        coralfit.simulate(STUDY, table)


def test_reefs_with_different_years_are_told_what_each_lacks():
    with pytest.raises(coralfit.InputError, match=r"no heat for 'east' in 2004\. Give every reef"):
        coralfit.simulate(STUDY, heat_of(*HEAT).query("reef != 'east' or year < 2004"))


def placed(table, latitudes):
    return table.assign(latitude=table.reef.map(latitudes), longitude=145.0)


def on_climate_runs(all_reefs=True):
    """Return the arguments of a calibrated study of two reefs, with the climate runs of three."""
    arguments = with_features("calibration", "surveyed reefs", "all reefs")
    arguments["overrides"]["projection.all_reefs"] = all_reefs
    arguments["study"] = {k: v for k, v in arguments["study"].items() if k != "sst"}
    del arguments["tables"]["sst"]
    arguments["tables"]["dhw"] = pd.DataFrame({"year": range(2001, 2013), "dhw": 0.0})
    return arguments


@pytest.mark.parametrize("all_reefs", [True, False])
def test_a_gap_in_the_heat_of_many_reefs_is_the_one_problem(all_reefs):
    arguments = on_climate_runs(all_reefs)
    arguments["tables"]["dhw"] = arguments["tables"]["dhw"].query("year != 2005")
    (problem,) = coralfit.check(**arguments)
    assert "has no DHW for 2005" in problem


def test_a_namesake_far_away_is_not_taken_for_a_surveyed_reef():
    arguments = on_climate_runs()
    tables = arguments["tables"]
    tables["cover"] = placed(tables["cover"], {"east": -14, "west": -20})
    runs = placed(tables["projection"], {"east": -10, "north": -14, "west": -20})
    tables["projection"] = runs.assign(dhw=runs.reef.map({"east": 9, "north": 1, "west": 5}))
    (problem,) = coralfit.check(**arguments)
    assert "'east' is not where the surveyed reef of that name is" in problem

    heat = planned_heat({kind: {} for kind in tables}, tables)
    assert heat.future.runs.dhw.mean(axis=(1, 2)).tolist() == [1, 5]

    record = pd.concat(tables["dhw"].assign(reef=reef) for reef in SURVEYED)
    tables["dhw"] = placed(record, {"east": -10, "west": -20})
    with pytest.raises(coralfit.InputError, match="'east' lies 445 km from the study's reef"):
        planned_heat({kind: {} for kind in tables}, tables)


def test_a_reef_whose_surveys_precede_the_heat_is_named_and_so_is_an_early_start(capsys):
    arguments = on_climate_runs(all_reefs=False)
    tables = arguments["tables"]
    early = pd.DataFrame({"reef": "north", "year": [1990, 1991], "cover_fraction": 0.2})
    tables["cover"] = pd.concat([tables["cover"], early])
    tables["projection"]["year"] -= 3
    arguments["overrides"]["projection.start"] = 2010
    assert coralfit.check(**arguments) == []
    told = capsys.readouterr().err
    assert "warning: calibration: has no surveys of 'north'" in told
    assert "calibrated on the later ones too" in told


@pytest.mark.slow
def test_the_risk_of_all_reefs_is_the_mean_of_each_ones(tmp_path):
    arguments = on_climate_runs(all_reefs=False)
    cover = arguments["tables"]["cover"]
    cover["cover_fraction"] = cover.reef.map({"east": 0.3, "west": 0.0})
    arguments["overrides"] |= {"draws": 100, "grid": {}}
    with stand_in.calibrating():
        result = coralfit.run(out=tmp_path, **arguments)
    rows = "variable == 'quasi_extinction_risk' and scenario == 'cool'"
    risk, by_grid = (
        result.tables[n].query(rows).set_index("reef")["mean"] for n in ("risk", "grid")
    )
    assert risk["west"] > 0.1 + risk["east"]
    assert risk["all reefs"] == pytest.approx(risk[list(SURVEYED)].mean(), abs=1e-5)
    assert risk["all reefs"] == pytest.approx(by_grid["all reefs"], abs=1e-5)


@pytest.mark.slow
def test_an_unsurveyed_reef_meets_its_own_disturbances(tmp_path):
    def first_cover(cyclone):
        arguments = on_climate_runs()
        cells = pd.MultiIndex.from_product([REEFS, range(2001, 2013)], names=["reef", "year"])
        table = cells.to_frame(index=False).assign(value=lambda t: 1.0 * (t.year == 2005))
        table.loc[(table.reef == "north") & (table.year == 2012), "value"] = cyclone
        arguments["tables"]["disturbance"] = table
        with stand_in.calibrating():
            result = coralfit.run(out=tmp_path / str(cyclone), **arguments)
        return result.grids["grid"].reef_cover.isel(year=0, scenario=0).mean("draw").to_series()

    calm, struck = first_cover(0), first_cover(500)
    assert struck["north"] < 0.9 * calm["north"]
    assert struck["east"] == calm["east"]


def test_storms_are_drawn_as_often_as_the_surveyed_seasons_have_them_on_record():
    years = np.arange(1960, 2100)
    p = {"dmt_location": 60, "dmt_scale": 20, "skeleton_density": 1.4, "substrate_density": 1.4}
    p = as_draws(p | {"substrate_strength": 0.2}, 50)
    batch = Batch(p, {"noise": np.arange(50)}, 1, 0, years, 87)

    def share_drawn(on_record):
        storms = Storms([pd.Series([1.0])], dict.fromkeys(on_record, 50.0))
        drawn = storms.beside_shocks(range(2003, 2013), 2012).drivers(batch, 0).dislodgement
        assert np.isnan(drawn[..., ~np.isin(years, on_record) & (years <= 2012)]).all()
        return np.isfinite(drawn[..., years > 2012]).mean()

    assert share_drawn(range(2001, 2013)) == 1
    assert share_drawn(range(1975, 2000)) == 0
    assert share_drawn(range(2008, 2013)) == pytest.approx(0.5, abs=0.03)


@pytest.mark.slow
def test_the_calibration_does_not_depend_on_which_scenarios_are_projected(tmp_path):
    def hindcast(scenarios):
        arguments = with_features("calibration", "storms")
        arguments["overrides"]["projection.scenarios"] = scenarios
        with stand_in.calibrating():
            return coralfit.run(out=tmp_path / scenarios[0], **arguments).tables["hindcast"]

    pd.testing.assert_frame_equal(hindcast(["cool", "hot"]), hindcast(["hot"]))


@pytest.mark.slow
def test_where_the_daily_model_kills_shade_helps_whatever_the_founders_tolerance(tmp_path):
    arguments = with_features("calibration", "daily deaths")
    plan = {"shading": {"share": 0.3, "period": [2013, 2020]}}
    arguments["overrides"] |= {"grid.vary.tolerance_mean": [1.5, 5.4], "restoration.shade": plan}
    with stand_in.calibrating():
        result = coralfit.run(out=tmp_path, **arguments)
    assert "tolerance_mean" not in set(result.tables["calibration"].parameter)
    gains = result.tables["restoration"].query("variable == 'mean_cover' and scenario == 'hot'")
    low, high = gains["mean"]
    assert low > 0.001
    assert low == pytest.approx(high, rel=1e-3)
