"""The findings of Bairos-Novak (2023), chapters 3 and 4. The thesis's cover includes recruits."""

import numpy as np
import pytest
import stand_in
from reports import report_text

import coralfit
from coralfit.study.loading import load_study

HOT = ["SSP3-7.0", "SSP5-8.5"]
USUAL = {"genetic_variance_rule": "constant", "heat_limits_fecundity": False}


@pytest.fixture(scope="module")
def sweep(tmp_path_factory):
    """The grid of `settlement-sweep`, on the thesis's own values for its 50 years."""
    grid = load_study("settlement-sweep").keys.grid.model_dump(include={"vary", "cases"})
    keys = {"fixed": "published-lizard", "model": {"burn_in": 0}, "grid": grid}
    return (
        coralfit.run(keys, tmp_path_factory.mktemp("sweep"), quiet=True)
        .grids["grid"]
        .squeeze()
        .load()
    )


def decades_of_middling_cover(cover):
    return 0.25 * int(((cover > 0.05) & (cover < 0.95)).sum())


def test_only_crowding_gives_middling_cover_over_a_wide_range_of_settlement(sweep):
    cover = sweep.total_cover.sel(year=50)
    assert decades_of_middling_cover(cover.sel(crowding="none")) <= 0.75
    assert decades_of_middling_cover(cover.sel(crowding="Beverton-Holt")) >= 2.5
    assert cover.sel(crowding="Beverton-Holt", settlement=0.1) == pytest.approx(0.6, abs=0.05)


def test_only_ricker_falls_at_high_settlement(sweep):
    cover = sweep.total_cover.sel(year=50)
    ricker = cover.sel(crowding="Ricker")
    assert ricker.sel(settlement=0.1) < 0.5 * ricker.max()
    assert (cover.drop_sel(crowding="Ricker").diff("settlement") > -1e-6).all()


def test_the_form_of_crowding_does_not_decide_persistence(sweep):
    lost = sweep.quasi_extinct_at_end
    assert (lost == (sweep.settlement <= 1e-4)).all()


@pytest.mark.slow
def test_the_ready_sweep_carries_the_posteriors(lizard, tmp_path):
    fits = [lizard.fits[name] for name in ("survival", "growth", "fecundity", "polyp_density")]
    # An interquartile range of 100 draws is uncertain by more than those compared here differ.
    overrides = {"draws": 1000, "uncertainty.samples": 1000, "model.bins": 100}
    overrides["grid.vary.settlement"] = [1e-6, 1e-4, 0.1]
    result = coralfit.run("settlement-sweep", tmp_path, fits=fits, overrides=overrides, quiet=True)
    grid = result.grids["grid"].squeeze()
    extinct = grid.quasi_extinct_at_end_summary.sel(statistic="mean")
    assert (extinct.sel(settlement=1e-6) == 1).all()
    assert (extinct.sel(settlement=0.1) < 0.1).all()
    spread = result.grids["one_at_a_time"].late_cover_summary.squeeze()
    spread = spread.sel(statistic="iqr", crowding="Beverton-Holt")
    low, high = (spread.sel(settlement=q).to_series() for q in (1e-4, 0.1))
    assert low["survival"] > low["recruitment"]
    assert high["recruitment"] > high[["survival", "growth", "fecundity"]].max()


@pytest.fixture(scope="module")
def evolution(real_data, tmp_path_factory):
    return coralfit.run("evolution-grid", tmp_path_factory.mktemp("evolution"), quiet=True)


@pytest.mark.slow
def test_the_ready_grid_has_40000_runs(evolution):
    cover = evolution.grids["grid"].adult_cover
    assert cover.shape == (5, 5, 2, 2, 4, 1, 100, 77)
    assert np.isfinite(cover).all()


@pytest.mark.slow
def test_eroding_variance_slows_adaptation(evolution):
    genotype = evolution.grids["grid"].mean_genotype_summary.sel(
        statistic="median", year=2099, heat_limits_fecundity=False, settlement=0.1
    )
    constant, eroding = genotype.transpose("genetic_variance_rule", ...)
    assert (constant > eroding + 0.2).all()
    assert (eroding > 1.9).all()
    # The reference model's values, which follow the climate runs as they are.
    reached = constant.sel(heritability=0.5, scenario=["SSP1-1.9", "SSP5-8.5"])
    np.testing.assert_allclose(reached, [5.4, 7.3], atol=0.3)


@pytest.mark.slow
def test_heat_limited_fecundity_ends_in_extinction_in_the_hot_scenarios(evolution):
    lost = evolution.grids["grid"].quasi_extinct_at_end_summary.sel(statistic="mean")
    assert (lost.sel(heat_limits_fecundity=True, scenario=HOT) > 0.95).all()
    viable = lost.sel(settlement=0.1, heritability=0.5, genetic_variance_rule="constant")
    assert (viable.sel(heat_limits_fecundity=False) < 0.05).all()
    assert (viable.drop_sel(scenario=HOT) < 0.05).all()


@pytest.mark.slow
def test_risk_falls_with_settlement_and_heritability(evolution):
    risk = evolution.grids["grid"].quasi_extinction_risk_summary.sel(statistic="mean")
    assert (risk.diff("settlement") <= 1e-3).all()
    assert (risk.sel(USUAL).diff("heritability") <= 1e-3).all()


@pytest.mark.slow
def test_small_colonies_carry_higher_genotypes_under_warming(evolution):
    genotype = evolution.grids["grid"].genotype_by_size.sel(USUAL).sel(scenario=HOT, settlement=0.1)
    lead = genotype.sel(size_class="under 5 cm") - genotype.sel(size_class="over 40 cm")
    assert (lead.median("heat_draw") > 0.05).all()
    assert (lead > 0).sum() > 0.95 * lead.count()


@pytest.mark.slow
def test_the_whole_reef_is_projected_and_mapped(real_data, tmp_path):
    keys = {"draws": 2, "cover.min_surveys": 27, "projection.scenarios": ["SSP2-4.5"]}
    with stand_in.calibrating():
        result = coralfit.run("gbr-projection", tmp_path, overrides=keys, quiet=True)
    cover, calibration = result.grids["grid"].late_cover.load(), result.record["calibration"]
    assert cover.sizes["reef"] == calibration["reefs"] + calibration["unsurveyed"] == 3806
    np.testing.assert_allclose(cover.sum("taxon"), 2 * cover.sel(taxon="all"), atol=1e-6)
    assert "Maps of late cover" in report_text(result)


@pytest.mark.slow
def test_one_reef_of_the_whole_is_as_it_is_alone(real_data, tmp_path):
    runs = {"file": "data:gbr-dhw-cmip6", "scenarios": ["SSP2-4.5"]}
    study = {"borrow": "published-lizard", "draws": 3, "dhw": {"file": "data:gbr-dhw-past"}}
    study["grid"] = {"every": 20}
    every = study | {"projection": runs | {"all_reefs": True}}
    one = (
        coralfit.run(every, tmp_path / "all", quiet=True).grids["grid"].late_cover.sel(reef="1332")
    )
    study |= {
        "projection": runs,
        "latitude": float(one.latitude),
        "longitude": float(one.longitude),
    }
    alone = coralfit.run(study, tmp_path / "one", quiet=True)
    np.testing.assert_allclose(one, alone.grids["grid"].late_cover, atol=1e-4)
