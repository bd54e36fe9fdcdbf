"""Dislodgement, calcification, and both in the simulator."""

import numpy as np
import pandas as pd
import pytest
from helpers import as_draws, free_run, published
from scipy import integrate, stats

import coralfit
from coralfit.drivers.calcification import calcification
from coralfit.drivers.carbonate import aragonite_saturation
from coralfit.drivers.storms import Storms
from coralfit.population.kernel import Parts, Structure
from coralfit.population.mesh import Mesh
from coralfit.study.loading import load_study
from coralfit.vital_rates import dislodgement as storms
from coralfit.vital_rates.dislodgement import LowestThreshold

STORMS = {"csf_intercept": 6.5, "csf_slope": 0.8, "csf_sd": 0.6}
STORMS |= {"dmt_location": 150.0, "dmt_scale": 60.0, "substrate_strength": 1.0}
STORMS |= {"skeleton_density": 1.4, "substrate_density": 1.2}
COARSE = Structure(Mesh(bins=80))


def read(kind, table, **keys):
    return coralfit.read_table(kind, pd.DataFrame(table), quiet=True, **keys)


def test_shape_factors_of_known_solids():
    assert coralfit.shape_factor([0, 2, 2, 0], [0, 0, 5, 5], 2, 2) == pytest.approx(50 / np.pi)
    angles = np.linspace(0, np.pi, 2000)
    dome = coralfit.shape_factor(7 * np.cos(angles), 7 * np.sin(angles), 14, 14)
    assert dome == pytest.approx(4 / (3 * np.pi), rel=1e-5)
    x, y = [-1, 1, 1, 10, 10, -10, -10, -1], [0, 0, 8, 8, 10, 10, 8, 8]
    moment = 2 * 8**2 / 2 + 20 * (10**2 - 8**2) / 2
    for order in (1, -1):
        found = coralfit.shape_factor(x[::order], y[::order], 3, 2)
        assert found == pytest.approx(16 * moment / (np.pi * 3**2 * 2))


OUTLINE = {"colony": "a", "area_cm2": [50, None, None, None], "x_cm": [0, 2, 2, 0]}
OUTLINE |= {"y_mm": [0, 0, 50, 50], "base_along_cm": 2, "base_across_cm": 2}


def test_outlines_are_read_as_points_or_as_widths():
    widths = {"colony": "a", "area_cm2": 50, "height": [5, 0], "width": 2}
    for table in (OUTLINE, widths | {"base_along": 2, "base_across": 2}):
        found = read("shape_factor", table)
        assert (found.area_m2.item(), found.csf.item()) == pytest.approx((0.005, 50 / np.pi))


@pytest.mark.parametrize(
    ("column", "values"),
    [("wind (m/s)", [10, 20, 40]), ("max_wind_kmh", [36, 72, 144]), ("velocity_cm_s", None)],
)
def test_speeds_become_thresholds(column, values):
    velocity = np.array([1.7774, 2.8364, 0.2139**2 / (4 * 0.0036) - 0.0016])
    found = read("storm_threshold", {column: values or 100 * velocity}, strength=0.2)
    np.testing.assert_allclose(found.dmt, 2e5 / (1025 * velocity**2))


@pytest.mark.parametrize(
    ("kind", "table", "keys", "message"),
    [
        ("shape_factor", OUTLINE | {"x_cm": [0, 2, 0, 2]}, {}, "'a' from row 0: .* crosses itself"),
        ("shape_factor", OUTLINE | {"y_mm": [0, 0, -5, -5]}, {}, "up from the substrate"),
        ("shape_factor", OUTLINE | {"base_along_cm": [2, 2, 3, 2]}, {}, "row 2.*differs"),
        ("shape_factor", {"area_m2": [1], "csf": [0]}, {}, "not a shape factor above 0"),
        ("storm_threshold", {"wind": [20]}, {"strength": 1}, "names no unit"),
        ("storm_threshold", {"wind_knots": [20]}, {}, "Set the key `strength`"),
        ("storm_threshold", {"wind_kt": [20]}, {"strength": 1, "unit": "m/s"}, "says knots"),
        ("storm_threshold", {"year": 2000, "dmt": [3, 4]}, {}, "row 1.*already has a row"),
        (
            "storm_threshold",
            {"date": ["2001-01-01", "2001-01-02"], "dmt": 3},
            {},
            "already has a row",
        ),
        ("storm_threshold", {"peak (kt)": [30]}, {"columns": {"dmt": "peak (kt)"}}, "is a speed"),
        ("shape_factor", {"area_m2": [1], "CSF (log10)": [1]}, {}, "is a logarithm"),
        ("shape_factor", OUTLINE | {"y_mm": [20, 20, 70, 70]}, {}, "base is at 0"),
        ("ocean", {"year": [2000], "co2": [0.04]}, {}, "not CO2 in ppm"),
        ("ocean", {"year": 2000, "omega": [3, 4]}, {}, "2000 twice"),
    ],
)
def test_a_wrong_table_gets_a_remedy(kind, table, keys, message):
    with pytest.raises(coralfit.InputError, match=message):
        read(kind, table, **keys)


@pytest.mark.parametrize(("wind", "strength"), [(1, 1), (1.11, 0.6)])
def test_dislodgement_matches_colonies_and_storms_drawn_one_by_one(wind, strength):
    rng, x = np.random.default_rng(2), np.array([-5.0, -3, -2, -1])
    today = stats.gumbel_l(150, 60).rvs(400_000, random_state=rng)
    today = today[today > 0]
    winds = np.linspace(0.01, 0.2139 / 0.0072, 5000)
    speeds = -0.0036 * winds**2 + 0.2139 * winds - 0.0016
    velocity = np.sqrt(1e6 / (1025 * today))
    faster = np.interp(wind * np.interp(velocity, speeds, winds), winds, speeds)
    threshold = strength * 1e6 / (1025 * np.maximum(velocity, faster) ** 2)
    shapes = np.exp(rng.normal(6.5 + 0.8 * x, 0.6, (len(today), 4)))
    found = storms.storm_survival(x, STORMS | {"wind_factor": wind, "strength_factor": strength})
    np.testing.assert_allclose(found, (threshold[:, None] > shapes).mean(axis=0), atol=0.003)


def test_tables_are_read_as_ecologists_write_them():
    seasons = read("storm_threshold", {"Season": ["1999/00", "2001-02"], "DMT": [5, 6]})
    assert seasons.year.tolist() == [2000, 2002]
    assert len(read("sizes", {"Diameter (cm)": [5, 10], "Count": [40, 3]})) == 43
    ocean = read("ocean", {"Year": [2000], "Ωarag": 3.5, "mean_temp": 27, "CO₂ (ppm)": 370})
    assert ocean.iloc[0].tolist() == ["", 2000, 370, 3.5, 27]


def test_the_weaker_of_skeleton_and_substrate_limits():
    def changed(share, loss, weakening):
        found = storms.under_change(STORMS, share, loss, weakening, 0.05)
        return [found[name] for name in storms.FACTORS]

    assert changed(0.5, "growth", False) == pytest.approx([0.5, 1, 1.05])
    assert changed(0.5, "density", False) == pytest.approx([1, 1, 1.05])
    assert changed(0.1, "density", False)[1] == pytest.approx(0.49 * np.exp(2.24 * 0.14))
    assert changed(0.5, "growth", True)[1] == pytest.approx(np.exp(-2.24 * 0.6))


def test_calcification_by_hand():
    assert calcification("weak", 3.0, 28.0, 27) == pytest.approx(8.468)
    assert calcification("intermediate", 3.0, 28.0, 27) == pytest.approx(45.0)
    assert calcification("strong", 3.0, 28.0, 27) == pytest.approx(
        42.168 * 3.6223 * 0.98773, rel=1e-4
    )
    assert not calcification("strong", 0.9, 28.0, 27)
    assert not calcification("intermediate", 1.0, 28.0, 27)


def test_the_ready_studys_omega_is_that_of_its_seawater():
    keys = load_study("table-coral-storms").keys.storms
    co2 = np.array(keys.co2)
    found = aragonite_saturation(co2, 27 + 2 * np.log2(co2 / 380), 2300, 35)
    np.testing.assert_allclose(keys.omega, found, atol=5e-4)


@pytest.mark.parametrize("form", [{}, {"growth_b0": -0.5, "growth_b1": 0.8, "growth_sd": 0.3}])
def test_slower_growth_adds_that_share_of_the_area(form):
    structure, p = Structure(), published(loss_intercept=-30, **form)
    areas, parts = structure.mesh.areas, Parts(structure)
    gains = np.maximum(areas - areas[250], 0)
    whole, less = (parts.growth(p | {"growth_factor": f}).shares[250] @ gains for f in (1, 0.6))
    assert less / whole == pytest.approx(0.6, rel=0.03)


def run(p, dhw, observed=None, draws=1):
    """Without `observed` thresholds by year, storms take their mean toll."""
    storms = [] if observed is None else [Storms([pd.Series([1.0])], observed)]
    return free_run(as_draws(p, draws), dhw, COARSE, influences=storms, density_dependence="none")


def test_a_storm_and_heat_act_together_and_only_heat_selects():
    p = published(settlement=0, **STORMS)
    p |= {"csf_slope": 0.0, "csf_intercept": np.log(20)}
    hot, both = run(published(settlement=0), [6]), run(p, [6], {0: 20.0})
    assert both.adult_cover.item() == pytest.approx(hot.adult_cover.item() / 2)
    assert both.mean_genotype.item() == pytest.approx(hot.mean_genotype.item())
    assert both.mean_genotype.item() > 2


def test_random_storms_take_the_mean_kernels_toll_on_average():
    p = published(settlement=3e-4, initial_cover=1e-5, **STORMS)
    cover = run(p, [0] * 6, {}, draws=400).adult_cover.values[:, -1]
    expected = run(p, [0] * 6).adult_cover[0, -1].item()
    assert cover.mean() == pytest.approx(expected, abs=3 * stats.sem(cover))
    calm = run(published(settlement=3e-4, initial_cover=1e-5), [0] * 6).adult_cover[0, -1]
    assert calm - expected > 10 * stats.sem(cover) > 0.02 * expected


def test_the_thresholds_density_sums_to_one():
    density = LowestThreshold(50.0, 60.0)
    assert integrate.quad(lambda d: np.exp(density.log_density(d)), 0, 500)[0] == pytest.approx(1)


@pytest.mark.slow
def test_the_fits_recover_a_simulated_truth_and_reach_the_kernel(tmp_path):
    rng = np.random.default_rng(4)
    x = rng.normal(-3, 1.2, 200)
    shapes = pd.DataFrame({"area_m2": np.exp(x), "csf": np.exp(rng.normal(6.5 + 0.8 * x, 0.6))})
    dmt = stats.gumbel_l(150, 60).rvs(160, random_state=rng)
    speeds = pd.DataFrame({"velocity_m_s": np.sqrt(0.9e6 / (1025 * dmt[dmt > 3]))})
    study = {"fixed": "published-lizard", "draws": 10, "model": {"bins": 60}}
    study |= {"storm_threshold": {"strength": 0.9}, "demography": {"random_years": 30}}
    tables = {"shape_factor": shapes, "storm_threshold": speeds}
    result = coralfit.run(study, tmp_path, tables=tables, quiet=True)
    assert not result.record["failed_fits"]
    for fit in result.fits.values():
        for row in fit.summary().itertuples():
            assert row.median == pytest.approx(STORMS[row.parameter], abs=3 * row.sd)
            assert row.sd < 0.15 * row.median
            assert result.record["parameters"][row.parameter]["source"] == "fitted"
        assert coralfit.plot_fit(fit).has_data()
    assert (result.simulations["parameters"].substrate_strength == 0.9).all()
    assert (result.simulations["populations"].sensitivity.sel(parameter="csf_intercept") < 0).all()
