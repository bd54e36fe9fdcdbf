"""Each form finds the values that made its simulated data. `test_example` has the usual forms."""

import numpy as np
import pytest
import simulated
from scipy import stats
from simulated import HEAT, LOSS, NORMAL, SURVIVAL, assert_recovers, colonies, said

import coralfit
from coralfit.vital_rates.growth.formula import reach
from coralfit.vital_rates.growth.partial_mortality import NextSize


def fit(name, table, **keys):
    return coralfit.build_model(name, table, quiet=True, **keys).sample(quiet=True)


@pytest.mark.slow
@pytest.mark.usefixtures("either_sampler")
def test_cubic_survival_over_uneven_intervals():
    table = colonies(1500, years=np.tile([0.5, 1, 3], 500))
    found = fit("survival", table, degree=3)
    assert_recovers(found, SURVIVAL | {"survival_b2": 0, "survival_b3": 0})


@pytest.mark.slow
@pytest.mark.usefixtures("either_sampler")
def test_radial_growth_by_size():
    found = fit("growth", colonies(radial_slope=0.25), radial="by-size")
    assert_recovers(found, LOSS | {"radial_slope": 0.25, "growth_noise": 0.05})


@pytest.mark.slow
@pytest.mark.usefixtures("either_sampler")
def test_normal_growth_with_a_spread_that_changes():
    table = simulated.with_normal_growth(colonies(), sd_slope=-0.3)
    assert_recovers(fit("growth", table, spread="by-size"), NORMAL | {"growth_sd_slope": -0.3})


def test_a_long_interval_has_the_moments_of_the_yearly_loss_repeated():
    rng, mean, sd = np.random.default_rng(1), np.full(200_000, -1.5), 0.8
    largest = reach(-4.0, 0.0, mean, sd, 3.0)
    later = NextSize(largest, mean, sd, 0.0, 3.0).draw(rng)
    stepped = -4 + np.log(1 - stats.logistic.cdf(rng.normal(mean, sd, (3, len(mean))))).sum(axis=0)
    assert later.mean() == pytest.approx(stepped.mean(), abs=0.003)
    assert later.std() == pytest.approx(stepped.std(), rel=0.01)


def test_two_step_growth_finds_a_truth_without_noise_and_doubts_its_quantile():
    found = fit("growth", colonies(noise=0), form="two-step")
    table = colonies(200_000, noise=0).dropna()
    change = (np.sqrt(table.next_area_m2) - np.sqrt(table.area_m2)) / np.sqrt(np.pi)
    assert_recovers(found, {"radial_growth": change.quantile(0.95)})
    repeats = np.random.default_rng(1).choice(change, (1000, len(found.data)))
    scatter = np.quantile(repeats, 0.95, axis=1).std()
    assert scatter / 2 < found.draws("radial_growth").std() < 2 * scatter
    assert said(found, "never compared")


@pytest.mark.slow
def test_two_step_growth_by_size():
    found = fit(
        "growth", colonies(1000, radial_slope=0.25, noise=0), form="two-step", radial="by-size"
    )
    assert_recovers(found, {"radial_slope": 0.25})


@pytest.mark.slow
def test_over_dispersed_ricker_settlers():
    found = fit("recruitment", simulated.tiles(), density_dependence="ricker", overdispersion=True)
    truth = {"recruit_survival": 0.6, "recruit_crowding": 0.0003, "tile_concentration": 15}
    assert_recovers(found, truth)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("form", "truth"), [("closed", {"recruit_rate": 4}), ("open", {"recruit_supply": 0.5})]
)
def test_counted_recruits(form, truth):
    found = fit("recruit_count", simulated.plots(form), form=form)
    assert_recovers(found, truth | {"recruit_dispersion": 3})


@pytest.mark.slow
def test_recruit_size_is_the_same_from_diameters_and_from_their_summary():
    raw = simulated.diameters()
    summary = raw.diameter_cm.agg(["mean", "std", "count"]).to_frame().T
    each, summed = fit("recruit_size", raw), fit("recruit_size", summary, unit="cm")
    assert_recovers(each, {"recruit_diameter_mean": 2, "recruit_diameter_sd": 1.5})
    one, other = each.summary(), summed.summary()
    assert ((one["median"] - other["median"]).abs() < 0.15 * one.sd).all()
    np.testing.assert_allclose(one.sd, other.sd, rtol=0.1)


@pytest.mark.slow
def test_heat_mortality_from_cover():
    thresholds = np.sqrt((0.3 + np.random.default_rng(1).exponential(size=10**6)) / 0.2)
    moments = {"tolerance_mean": thresholds.mean(), "tolerance_variance": thresholds.var()}
    assert_recovers(fit("heat_mortality", simulated.cover_changes()), HEAT | moments)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["survival", "heat_mortality"])
def test_heat_mortality_from_fates_is_by_size_only_where_they_show_it(name):
    keys = {"degree": 1, "heat": True} if name == "survival" else {}
    columns = slice(None) if keys else ["dhw", "survived", "area_m2"]
    blind = fit(name, simulated.heated(colonies(1500)).loc[:, columns], **keys)
    assert_recovers(blind, HEAT | (SURVIVAL if keys else {}))
    assert said(blind, "could not show that heat kills by size")
    by_size = fit(name, simulated.heated(colonies(1500), by_size=0.6).loc[:, columns], **keys)
    assert_recovers(by_size, {"heat_size_slope": 0.6, "heat_size_curve": 0})
    assert by_size.draws("heat_size_slope").std() < 0.2


@pytest.mark.slow
@pytest.mark.usefixtures("either_sampler")
def test_juveniles_from_another_site_join_with_an_offset(tmp_path):
    adults, juveniles = colonies(1000), colonies(1000, seed=2, shift=-1.0)
    files = [
        {"file": tmp_path / f"{site}.csv", "labels": {"site": site}} for site in ("home", "away")
    ]
    adults.query("area_m2 > 0.01").to_csv(files[0]["file"], index=False)
    juveniles.query("area_m2 < 0.02").to_csv(files[1]["file"], index=False)
    found = fit("survival", files, degree=1, formula="site")
    assert_recovers(found, SURVIVAL)
    offset = found.draws("survival_site_effect")
    assert offset.mean() == pytest.approx(-1, abs=3 * offset.std())
    assert offset.std() < 0.25
