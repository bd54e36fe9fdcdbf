"""Several reefs on the one simulator: each from its own state, under its own heat and chance."""

import numpy as np
import pandas as pd
import pytest
import stand_in
from helpers import write
from tiny_study import SURVEYED, with_features

import coralfit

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
