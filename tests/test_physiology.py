"""The daily model, against published values and a stiff solver."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from stiff_model import stiff_run

import coralfit
from coralfit import simulate_physiology
from coralfit.analyses.physiology.likelihood import _by_colony, _dirichlet_multinomial
from coralfit.drivers.daily import responses

STATES = ["healthy", "recovering", "pale", "bleached"]
RANGE = {"t_low": 22.0, "t_high": 30.0}


def seasons(years=3, mean=26.0, swing=3.0, seed=1):
    """A simulated southern record."""
    dates = pd.date_range("2000-09-01", periods=round(365.25 * years))
    noise = np.convolve(
        np.random.default_rng(seed).normal(0, 0.12, len(dates)), np.ones(20), "same"
    )
    return pd.Series(
        mean + swing * np.cos(2 * np.pi * (dates.day_of_year - 35) / 365.25) + noise, dates
    )


@pytest.fixture(scope="module")
def station(real_data):
    return coralfit.read_table("sst", "data:crw-station", quiet=True).set_index("date").sst_c


@pytest.mark.slow
def test_the_reference_optimum(station, capsys):
    past = station["1985":"2009"]
    (found,) = coralfit.adapted_range(past, -16.1, "optimised", quiet=True).to_dict("records")
    assert found == pytest.approx({"t_low": 22.2, "t_high": 32.4}, abs=0.05)
    assert "nothing ever bleaches" in capsys.readouterr().err
    run = simulate_physiology(past, -16.1, quiet=True, **found)
    assert run.calcification.mean().item() == pytest.approx(1.81, abs=0.005)


def test_the_reference_live_cover(station):
    run = simulate_physiology(station, -16.1, t_low=21, t_high=30.5, quiet=True)
    np.testing.assert_allclose(
        run.live_cover.sel(year=[2015, 2016, 2017]), [0.94, 0.89, 0.88], atol=0.005
    )


@pytest.fixture(scope="module")
def lizard_pixels(real_data):
    """The mean of the record's pixels, as the reference values take it."""
    with xr.open_dataset(coralfit.fetch("crw-lizard", quiet=True)[0]) as file:
        return file.CRW_SST.mean(["latitude", "longitude"]).to_series()


@pytest.mark.parametrize(
    ("margin", "falls"),
    [(1.25, [0.79, 0.45, 0.48]), (1, [0.97, 0.92, 0.88]), (1.5, [0.37, 0.05, 0.11])],
)
def test_the_reference_losses_at_lizard_island(lizard_pixels, margin, falls):
    ends = coralfit.adapted_range(lizard_pixels, -14.68, mmm=28.583, quiet=True).iloc[0]
    ends["t_high"] += margin - 1.25
    cover = simulate_physiology(lizard_pixels, -14.68, quiet=True, **ends).live_cover.to_series()
    lost = (1 - cover / cover.shift()).loc[2011:2024]
    np.testing.assert_allclose(lost[[2016, 2017, 2024]], falls, atol=0.01)
    if margin == 1.25:
        assert lost.drop([2016, 2017, 2024]).max() <= 0.06


def test_the_default_range_follows_the_maximum_monthly_mean():
    sst = seasons()
    table = pd.DataFrame({"date": sst.index, "sst_c": sst, "hotspot_c": (sst - 28.4).clip(lower=0)})
    found = coralfit.adapted_range(table, -16, quiet=True).iloc[0]
    assert found.tolist() == pytest.approx([np.percentile(sst, 0.1), 29.65])
    sites = pd.DataFrame({"a": sst, "b": sst + 1})
    found = coralfit.adapted_range(sites, -16, mmm={"a": 28, "b": 29}, quiet=True)
    assert found.t_high.tolist() == [29.25, 30.25]
    with pytest.raises(coralfit.InputError, match="'b' needs that mean"):
        coralfit.adapted_range(sites, -16, mmm={"a": 28}, quiet=True)
    with pytest.raises(coralfit.InputError, match="Give it as `mmm`"):
        coralfit.adapted_range(table.assign(hotspot_c=np.nan), -16, quiet=True)


def test_a_week_just_too_cold_kills_almost_nothing():
    sst = pd.Series(26.0, pd.date_range("2001-01-01", "2001-12-31"))
    sst["2001-07-01":"2001-07-07"] = RANGE["t_low"] - 0.07
    run = simulate_physiology(sst, -16, **RANGE)
    assert run.cold_days.item() == 7
    assert run.deaths.item() < 0.01


@pytest.mark.parametrize(
    ("species_constant", "t_low", "t_high"), [(1, 22, 29.3), (0.2, 23.2, 28.5), (4, 22.8, 29.6)]
)
def test_it_agrees_with_a_stiff_solver(species_constant, t_low, t_high):
    sst, p = seasons(), {"t_low": t_low, "t_high": t_high, "species_constant": species_constant}
    found, expected = simulate_physiology(sst, -16, by="day", **p), stiff_run(sst, -16, **p)
    assert expected[-1, :4].sum() < 0.9
    np.testing.assert_allclose(found[STATES].to_dataframe(), expected[:, :4], atol=1e-4)
    np.testing.assert_allclose(found.calcification.cumsum(), expected[:, 4], rtol=1e-3)


@given(
    st.floats(0.01, 50),
    st.floats(-2, 40),
    st.floats(1.01, 25),
    st.sampled_from([0, 1e-9, 0.2, 500.0]),
    st.sampled_from([0, 0.002, 900.0]),
)
@settings(max_examples=40)
def test_states_stay_positive_and_add_up(species, low, width, rate, regrowth):
    p = {"species_constant": species, "t_low": low, "t_high": min(low + width, 45)}
    p |= dict.fromkeys(["recovery_rate", "mortality_rate"], rate) | {"regrowth_rate": regrowth}
    run = simulate_physiology(seasons(1, swing=8), 60, by="day", **p)
    assert (run.to_dataarray() >= 0).all()
    assert (run.live_cover <= 1 + 1e-12).all()
    np.testing.assert_allclose(sum(run[state] for state in STATES), run.live_cover, atol=1e-12)


def test_deaths_and_regrowth_account_for_the_cover():
    run = simulate_physiology(seasons(), -16, t_low=22, t_high=29.3, regrowth_rate=0)
    np.testing.assert_allclose((1 - run.deaths).cumprod(), run.live_cover)
    assert run.calcification[-1] / run.calcification_per_live[-1] < 0.9


def test_the_responses_to_omega():
    gamma = responses.aragonite_response
    np.testing.assert_allclose(gamma(np.array([0.5, 1, 2.25, 3.5]), "linear"), [0, 0, 0.5, 1])
    np.testing.assert_allclose(gamma(np.array([0.8, 2.6]), "plateau"), [0, 0.64], atol=1e-12)
    assert gamma(2, "plateau") > gamma(2, "linear")
    assert gamma(4, "plateau") < gamma(4, "linear")


def test_the_shape_of_the_temperature_response():
    alpha, width, step = responses.response_shape, 8.0, 1e-6
    grid = np.linspace(0, width, 80_001)
    values = np.array([alpha(u, width) for u in grid])
    assert (values[0], values[-1]) == (0, 0)
    assert 22 + grid[values.argmax()] == pytest.approx(responses.optimum(22, 30), abs=1e-4)
    assert alpha(width - step, width) == pytest.approx(2 * alpha(step, width), rel=1e-5)
    assert alpha(-step, width) == pytest.approx(-alpha(step, width))
    cold = np.array([alpha(-u, width) for u in grid])
    assert np.abs(np.diff(cold, 2)).max() < 1e-6  # neither a jump nor a kink
    assert cold[-1] == cold.min() == pytest.approx(-values.max())
    assert responses.thermal_envelope(26.85, 60) == pytest.approx(1)


def test_a_higher_species_constant_bleaches_sooner():
    hot = pd.Series(30.3, pd.date_range("2001-01-01", periods=200))
    species = xr.DataArray([0.2, 1, 4], dims="species")
    run = simulate_physiology(hot, -16, by="day", species_constant=species, **RANGE)
    waited = (run.healthy < 0.5).argmax("date").values
    assert waited[0] > waited[1] > waited[2]


def test_a_moved_coral_bleaches_from_heat_or_cold():
    sites = pd.DataFrame({"home": seasons(), "warm": seasons() + 3, "cold": seasons() - 3})
    own = coralfit.adapted_range(sites.home, -16, "optimised", quiet=True).iloc[0]
    run = simulate_physiology(sites, -16, **own)
    total = run[["hot_days", "cold_days", "deaths"]].sum("year").to_pandas()
    assert total.deaths["home"] < 0.05 < 0.3 < total.deaths[["warm", "cold"]].min()
    assert total.hot_days["warm"] > 20 > total.hot_days["home"] >= total.hot_days["cold"] == 0
    assert total.cold_days["cold"] > 20 > total.cold_days["home"] >= total.cold_days["warm"] == 0


def test_sites_species_and_draws_run_together_as_they_do_alone():
    sites, places = pd.DataFrame({"a": seasons(), "b": seasons(seed=2)[200:]}), {"a": -16, "b": 25}
    ranges = coralfit.adapted_range(sites, places, "percentiles", quiet=True)
    assert ranges.t_high["a"] == pytest.approx(np.percentile(sites.a, 99.9))
    species = xr.DataArray([0.5, 2], {"species": ["slow", "fast"]})
    omega = pd.Series([3.5, 2.25], pd.to_datetime(["2000-12-31", "2002-01-01"]))
    p = {"species_constant": species, "bleaching_rate": [6, 8, 10]}
    run = simulate_physiology(sites, places, omega=omega, **ranges, **p)
    one = simulate_physiology(sites.b, 25, species_constant=2, **ranges.loc["b"]).sel(year=2002)
    picked = run.sel(site="b", species="fast", year=2002).isel(draw=1)
    assert picked.calcification.item() == pytest.approx(one.calcification.item() / 2)
    assert picked.live_cover.item() == pytest.approx(one.live_cover.item())


def test_the_simplified_model_and_its_constant():
    ramp = np.linspace(22, 32, 1001)
    sites = pd.DataFrame({"a": ramp, "b": 26.85 + (ramp - 27) / 2}, seasons().index[:1001])
    given = coralfit.simplified_calcification(sites, 8).calcification
    assert given.sel(site="b").item() == pytest.approx(8 / 4.9)
    warmer = np.exp(50 / 8.314e-3 * (1 / 300 - 1 / 300.15))
    assert given.sel(site="a").item() == pytest.approx(8 * warmer / 9.8)
    rates = pd.Series([1.5, 1.7, 1.4, 1.9], ["b"] * 4)
    drawn = coralfit.simplified_calcification(sites, observed=rates).calcification.sel(site="b")
    expected = stats.t(3, rates.mean(), rates.sem())
    assert stats.kstest(drawn, expected.cdf).pvalue > 0.01


def test_the_likelihoods_match_scipy():
    counts, shares = (
        np.array([[5, np.nan, 2, 0]]),
        np.array([[[0.6, 0, 0.3, 0.1]], [[0.2, 0, 0.5, 0.3]]]),
    )
    found = _dirichlet_multinomial(counts, shares, np.array([4.0, 9.0]))
    each = [
        stats.dirichlet_multinomial.logpmf([5, 2, 0], k * s[0, [0, 2, 3]], 7)
        for k, s in zip((4, 9), shares, strict=True)
    ]
    assert found[1] - found[0] == pytest.approx(each[1] - each[0])
    errors, colony = np.array([[0.3, -0.1, 0.5, 0.2]]), np.array([1, 0, 1, 2])
    covariance = 0.2**2 * np.eye(4) + 0.3**2 * (colony[:, None] == colony)
    expected = stats.multivariate_normal(cov=covariance).logpdf(errors[0])
    assert _by_colony(errors, colony, np.array([0.2]), np.array([0.3]))[0] == pytest.approx(
        expected
    )


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"latitude": 70}, "within 66°"),
        ({"sst": seasons().drop(seasons().index[50:60])}, "lacks 10 days from 2000-10-21"),
        ({"sst": seasons() * 1.8 + 32}, "Check its unit"),
        ({"sst": seasons().to_numpy()}, "dates as its index"),
        ({"t_high": 22.5}, "1 °C or more above"),
        ({"t_high": None}, "needs t_high"),
        ({"species": 2}, "Did you mean 'species_constant'"),
        ({"t_low": [21, 22], "t_high": [29, 30, 31]}, "as many values"),
        ({"omega": -1}, "from 0 to 10"),
        ({"omega_response": "plato"}, "Did you mean 'plateau'"),
    ],
)
def test_a_mistake_gets_a_remedy(changes, message):
    with pytest.raises(coralfit.InputError, match=message):
        simulate_physiology(**({"sst": seasons(), "latitude": -16} | RANGE | changes))


def test_a_parameter_may_name_its_own_dimension():
    own = {"t_low": [21.0, 22.0], "species_constant": [0.5, 1, 2]}
    swept = {name: xr.DataArray(values, {name: values}) for name, values in own.items()}
    run = simulate_physiology(seasons(), -16, t_high=29, **swept)
    one = simulate_physiology(seasons(), -16, t_high=29, t_low=22, species_constant=0.5)
    np.testing.assert_allclose(
        run.calcification.sel(t_low=22, species_constant=0.5), one.calcification
    )
