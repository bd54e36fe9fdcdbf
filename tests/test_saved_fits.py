"""Studies that use saved fits: the small ones that make_stored_fits.py samples."""

import numpy as np
import pytest
from helpers import EXAMPLE, ROOT, write
from reports import report_text

import coralfit

STORED = ROOT / "tests" / "stored_fits"


def stored(*names):
    return [coralfit.load_fit(STORED / f"{name}.nc") for name in names]


@pytest.mark.usefixtures("stand_in_sampler")
def test_fitted_saved_fixed_and_borrowed_parameters_mix(tmp_path):
    study = {
        "draws": 10,
        "model": {"bins": 100, "density_dependence": "none"},
        "fits": [STORED / "survival.nc"],
        "borrow": "published-orpheus",
        "tiles": {"file": EXAMPLE / "simulated_tiles.csv"},
        "parameters": {"radial_growth": {"fit": STORED / "growth.nc"}, "settlement": 0.002},
    }
    result = coralfit.run(study, tmp_path / "mixed", fits=stored("fecundity"), quiet=True)
    sources = result.tables["parameters"].set_index("parameter").source
    assert sources.index.is_unique
    fitted = ["survival_b1", "radial_growth", "eggs_slope", "recruit_survival"]
    assert set(sources[fitted]) == {"fitted"}
    assert list(sources[["loss_sd", "settlement", "survival_b3"]]) == ["borrowed", "fixed", "fixed"]
    used = result.simulations["parameters"]
    assert np.isin(
        used.recruit_survival, result.fits["recruitment"].draws("recruit_survival")
    ).all()
    # A fit gives the same draws in any study, whatever else is fitted and however many are taken.
    other = {"draws": 20, "model": {"bins": 100}, "fixed": "published-lizard"}
    alone = coralfit.run(other, tmp_path / "alone", fits=stored("growth"), quiet=True)
    np.testing.assert_array_equal(
        used.radial_growth, alone.simulations["parameters"].radial_growth[:10]
    )


def test_a_saved_fit_of_another_crowding_form_is_refused(small_study, tmp_path):
    keys = {"fits": STORED / "recruitment.nc", "model.density_dependence": "ricker"}
    with pytest.raises(coralfit.InputError, match="form 'beverton-holt', but"):
        coralfit.run(**small_study, out=tmp_path, overrides=keys)


def test_colonies_alone_give_a_growth_rate_without_recruits(tmp_path):
    study = {"draws": 10, "model": {"bins": 100}}
    result = coralfit.run(study, tmp_path, fits=stored("survival", "growth"), quiet=True)
    assert set(result.tables) == {"parameters", "demography", "checks", "sensitivity"}
    assert list(result.tables["demography"].quantity) == ["lambda_without_recruits"]
    assert "for lack of maturity_intercept" in report_text(result)


@pytest.mark.usefixtures("stand_in_sampler")
def test_a_failed_fit_is_flagged_everywhere_and_again_when_reused(cli, tmp_path):
    tiles = (EXAMPLE / "simulated_tiles.csv").as_posix()
    study = write(tmp_path / "short.toml", f'tiles.file = "{tiles}"\nsampling.draws = 20')
    for reused in (False, True):
        done = cli("run", study, "--out", tmp_path / "out", "--quiet")
        result = coralfit.load_result(tmp_path / "out")
        assert result.record["stages"]["fits/recruitment"]["reused"] is reused
        assert "recruitment fit: FAILED" in done.err
        assert result.record["failed_fits"] == ["recruitment"]
        assert any("ESS" in text for text in result.record["fits"]["recruitment"]["problems"])
        page = report_text(result)
        assert page.index("FAILED") < page.index("<h1>")
