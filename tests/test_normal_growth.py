"""Normal growth, which takes any measure of size and any interval."""

import numpy as np
import pandas as pd
import pytest
from helpers import published
from reports import report_text

import coralfit
from coralfit.population.kernel import Parts, Structure
from coralfit.vital_rates.growth.formula import normal_moments

TRUTH = {"growth_b0": -0.2, "growth_b1": 0.8, "growth_sd": 0.25}
SURVIVAL = 0.85
YEARS_ALIKE = {"survival.formula": "", "growth.formula": ""}
MARKUP = "<script>alert(1)</script>"


def test_a_long_interval_is_the_yearly_step_repeated():
    mean, variance = -3.0, 0.0
    for years in range(1, 5):
        mean, variance = -0.2 + 0.8 * mean, 0.8**2 * variance + 0.25**2
        assert normal_moments(-3.0, TRUTH, years) == pytest.approx((mean, variance**0.5))


def test_the_kernel_has_the_steps_mean_and_variance():
    structure = Structure()
    shares, x = Parts(structure).growth(published() | TRUTH).shares[200], structure.mesh.midpoints
    assert shares @ x == pytest.approx(-0.2 + 0.8 * x[200])
    assert shares @ (x - shares @ x) ** 2 == pytest.approx(0.25**2, rel=0.002)


def test_normal_growth_drives_the_simulator():
    heat = pd.DataFrame({"year": range(5), "dhw": 0})

    def cover(intercept):
        keys = {"parameters": TRUTH | {"growth_b0": intercept}, "model.bins": 100}
        return coralfit.simulate("published-lizard", heat, overrides=keys).adult_cover[0, -1]

    assert cover(-0.6) > 2 * cover(-1.0)
    with pytest.raises(coralfit.InputError, match="has no growth_b0"):
        coralfit.simulate(
            "published-lizard", heat, overrides={"parameters": TRUTH | {"radial_growth": 1}}
        )


@pytest.mark.slow
@pytest.mark.usefixtures("either_sampler")
def test_heights_at_uneven_censuses_give_the_truth_and_no_cover(small_study, tmp_path):
    rng = np.random.default_rng(1)
    x, alive, columns = rng.normal(-2, 0.7, 400), np.full(400, True), {"species": MARKUP}
    for year in range(2010, 2017):
        if year in (2010, 2011, 2013, 2016):
            columns[f"height_m_{year}"] = np.where(alive, np.exp(x).astype(str), "D")
        x, alive = rng.normal(-0.2 + 0.8 * x, 0.25), alive & (rng.random(400) < SURVIVAL)
    small_study["tables"]["colonies"] = pd.DataFrame(columns | {MARKUP: 1})
    result = coralfit.run(**small_study, out=tmp_path, overrides=YEARS_ALIKE)

    assert not result.record["failed_fits"]
    for name, value in TRUTH.items():
        draws = result.fits["growth"].draws(name)
        assert draws.mean() == pytest.approx(value, abs=3 * draws.std())
        assert draws.std() < 0.04
    rates = result.simulations["demography"].lambda_without_recruits
    assert rates.mean() == pytest.approx(SURVIVAL, abs=3 * float(rates.std()))
    assert set(result.tables) == {"parameters", "demography", "checks", "sensitivity", "census"}
    page = report_text(result)
    assert "natural logarithm of height in m" in page
    assert "&lt;script&gt;alert(1)" in page
    assert MARKUP not in page
