"""What a run quotes unasked: true cover, and a λ only where the data can carry it."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import simulated_cover
from helpers import analyse, published
from simulated import said

import coralfit
from coralfit.population.kernel import Structure
from coralfit.population.mesh import Mesh

RELEASED = Path(__file__).parent / "released" / "format-1.zip"


def run(study, out, **keys):
    return coralfit.run(study, out, quiet=True, **keys)


def rate(bins, splits_bins=True, **changes):
    return analyse(published(**changes), Structure(Mesh(bins=bins, splits_bins=splits_bins)))


def test_lambda_does_not_hang_on_where_maturity_cuts_a_bin():
    fine = rate(1600)["lambda"]
    assert rate(400, splits_bins=False)["lambda"] != pytest.approx(fine, rel=0.01)
    for bins in (300, 350, 400):
        assert rate(bins)["lambda"] == pytest.approx(fine, rel=0.002)
    near = [rate(400, mature_diameter=cm)["lambda"] for cm in (11.98, 12, 12.02)]
    assert near[0] > near[1] > near[2]


def test_only_a_fixed_set_keeps_the_midpoint(tmp_path):
    small = {"draws": 1, "model": {"bins": 400}}
    fixed = run({"fixed": "published-lizard", **small}, tmp_path / "fixed")
    own = run({"borrow": "published-lizard", "parameters": published(), **small}, tmp_path / "own")
    found = [float(one.simulations["demography"]["lambda"][0]) for one in (fixed, own)]
    assert found == pytest.approx([4.7947, rate(400)["lambda"]], abs=1e-4)
    assert coralfit.IPM.of(own, quiet=True).analysis["lambda"][0] == pytest.approx(found[1])


@pytest.mark.slow
def test_the_mesh_of_a_slow_grower_is_doubled_until_lambda_settles(tmp_path):
    slow = published(radial_growth=0.001, loss_intercept=-8, loss_slope=0, settlement=0.1)
    result = run({"borrow": "published-lizard", "parameters": slow, "draws": 1}, tmp_path)
    assert result.record["mesh"]["bins"] > 400
    found = float(result.simulations["demography"]["lambda"][0])
    finer = rate(2 * result.record["mesh"]["bins"], **slow)["lambda"]
    assert found == pytest.approx(finer, rel=0.01)
    assert rate(400, **slow)["lambda"] != pytest.approx(finer, rel=0.01)


def test_lambda_takes_births_at_their_mean_over_the_years():
    doubling = np.sqrt(2 * np.log(2))  # the mean of a lognormal is exp(sd² / 2) times its median
    pulsed, doubled = rate(100, eggs_year_sd=doubling), rate(100, settlement=0.02)
    assert pulsed["lambda"] == pytest.approx(doubled["lambda"])


def test_an_assumed_settlement_leads_with_the_one_that_is_needed(tmp_path):
    findings = " ".join(run({"fixed": "published-lizard", "draws": 1}, tmp_path / "a").findings)
    assert "replaces itself (λ = 1) if 0.020% of its eggs settle" in findings
    assert "assumed, not measured: 1.0%" in findings
    assert "4.79" not in findings
    study = {"fixed": "published-lizard", "draws": 1, "parameters": {"settlement": 0.001}}
    assert "(λ) of 1.48 a year" in " ".join(run(study, tmp_path / "b").findings)


def test_a_lambda_whose_fit_fails_a_check_is_no_headline(tmp_path):
    shutil.unpack_archive(RELEASED, tmp_path)
    fit = coralfit.load_fit(tmp_path / "recruit_count.nc")
    for variable in fit.datatree["convergence"].values():
        variable.loc[:] = [1, 1000, 1000]  # its chains were cut short
    study = {"fixed": "published-lizard", "draws": 5, "model": {"bins": 60}}
    assert "(λ) of" in " ".join(run(study, tmp_path / "a", fits=[fit]).findings)
    miss = {"response": "recruits", "statistic": "mean", "chance": 0, "miss": "twice too many"}
    fit.datatree.attrs["details"] = json.dumps(fit.details | {"checks": [miss]})
    findings = " ".join(run(study, tmp_path / "b", fits=[fit]).findings)
    assert "the recruit count fit fails its predictive check (twice too many)" in findings
    assert "(λ) of" not in findings


def test_a_lambda_from_sizes_that_no_recruitment_matches_is_no_headline(tmp_path):
    sizes = pd.DataFrame({"diameter_cm": np.repeat([4.0, 5, 60, 70], 100) + np.arange(400) / 400})
    study = {"fixed": "published-lizard", "draws": 2, "model": {"bins": 60}}
    findings = " ".join(run(study, tmp_path, tables={"sizes": sizes}).findings)
    assert "the recruitment fitted to sizes fails its predictive check (it expects" in findings
    assert "(λ) of" not in findings


def test_two_untitled_studies_on_one_table_keep_their_own_results(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    small = {"draws": 1, "model": {"bins": 60}}
    first, second, again = (
        run({"fixed": f"published-{reef}", **small}, None).folder
        for reef in ("lizard", "orpheus", "lizard")
    )
    assert first == again != second


def test_a_calibrated_folder_in_fits_says_why_its_calibration_is_not_used(tmp_path):
    shutil.unpack_archive(RELEASED, tmp_path)
    study = {"borrow": "published-lizard", "draws": 2, "model": {"bins": 60}}
    result = run(study | {"fits": str(tmp_path / "results")}, tmp_path / "new")
    (note,) = said(result, "the calibration in 'results' is not used")
    assert note.warning
    assert "uncalibrated" in note.text


@pytest.mark.slow
def test_a_calibrated_run_quotes_true_cover_and_takes_its_risk_from_it(tmp_path):
    tables = simulated_cover.monitored_reefs(1, 12, surveyed=1)[0]
    tables["cover"]["cover_fraction"] /= 20
    tables["projection"] = pd.DataFrame({"scenario": "hot", "year": range(2002, 2012), "dhw": 14.0})
    study = simulated_cover.study(max_steps=50, validate_skill=False) | {"draws": 60}
    study["parameters"] |= {"cover_ceiling": 0.04}
    study |= {"grid": {"heat_draws": 1}}
    result = run(study, tmp_path, tables=tables)
    drawn = result.simulations["projection"].sel(scenario="hot")
    np.testing.assert_allclose(drawn.reef_cover, 0.04 * drawn.adult_cover, rtol=1e-6)
    risk = result.tables["risk"].set_index("variable")["mean"].quasi_extinction_risk
    assert risk == pytest.approx(float((0.04 * drawn.adult_cover < 0.01).mean()))
    assert risk > float((drawn.adult_cover < 0.01).mean()) + 0.1
    grid = result.grids["grid"]
    low = (grid.reef_cover < 0.01).mean("year").mean()
    assert float(grid.quasi_extinction_risk.mean()) == pytest.approx(float(low))
    true, surveyed = (drawn[name][:, -1].quantile(0.95) for name in ("reef_cover", "survey_cover"))
    assert f"to {float(true):.1%}) with evolution" in result.findings[0]
    assert f"{float(true):.1%}" != f"{float(surveyed):.1%}"
    assert coralfit.plot_projection(result, "hot").get_ylabel().startswith("Cover")
