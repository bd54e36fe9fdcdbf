"""What a user stored with commit cd30fe0 opens whole. released/write_format_1.py made it."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import coralfit
from coralfit.report.explorer.exploration import Exploration


@pytest.fixture
def stored(tmp_path):
    shutil.unpack_archive(Path(__file__).parent / "released" / "format-1.zip", tmp_path)
    return tmp_path


def test_the_study_is_read_with_no_problem(stored):
    assert coralfit.check(stored / "study.toml", quiet=True) == []


@pytest.mark.parametrize("model", ["survival", "recruit_count"])
def test_a_saved_fit_has_the_summary_that_it_had(stored, model):
    fit = coralfit.load_fit(stored / f"{model}.nc")
    then = pd.read_csv(stored / f"{model}_summary.csv", dtype={"group": str})
    pd.testing.assert_frame_equal(fit.summary(), then, check_dtype=False)
    assert coralfit.plot_fit(fit).has_data()
    assert coralfit.plot_check(fit).has_data()


@pytest.mark.parametrize(
    ("model", "table", "saved"),
    [
        ("survival", "colonies", "survival.nc"),
        ("recruit_count", "recruits", "recruit_count.nc"),
        ("recruitment", "tiles", "results/fits/recruitment.nc"),
    ],
)
def test_a_saved_fit_is_still_a_prior_for_the_default_model(stored, model, table, saved):
    file, prior = stored / f"simulated_{table}.csv", str(stored / saved)
    assert "saved_posterior" in coralfit.build_model(model, file, prior_fit=prior).priors


def test_saved_fits_give_a_new_study_their_draws(stored):
    saved = [str(stored / f"{model}.nc") for model in ("survival", "recruit_count")]
    study = {"borrow": "published-lizard", "fits": saved, "draws": 20, "model": {"bins": 60}}
    run = coralfit.simulate(study, pd.DataFrame({"year": [1, 2], "dhw": 0.0}), quiet=True)
    for path, name in zip(saved, ("survival_year_sd", "recruit_rate"), strict=True):
        assert np.isin(run[name].round(9), coralfit.load_fit(path).draws(name).round(9)).all()


def test_every_file_of_the_result_opens_with_its_values(stored):
    folder = stored / "results"
    files = [Path(name) for name in json.loads((folder / "run.json").read_text())["files"]]
    result = coralfit.load_result(folder)
    assert result.record["calibration"]["surveys"] == 12
    for part in ("fits", "simulations", "grids", "tables"):
        opened = getattr(result, part)
        assert set(opened) == {file.stem for file in files if file.parent.name == part} != set()
        for name, found in opened.items():
            if part == "tables":
                then = (
                    pd.read_csv(folder / part / f"{name}.csv")
                    .select_dtypes("number")
                    .dropna(axis=1, how="all")
                )
                np.testing.assert_array_equal(found[list(then)].astype(float), then)
                continue
            with xr.open_datatree(folder / part / f"{name}.nc", engine="h5netcdf") as then:
                if part == "fits":
                    xr.testing.assert_equal(found.posterior, then["posterior"].to_dataset())
                else:
                    assert then.to_dataset().equals(found)


def test_the_result_is_reported_with_the_numbers_that_it_had(stored):
    result = coralfit.load_result(stored / "results")
    result.report.unlink()
    page = coralfit.write_report(result).read_text(encoding="utf-8")
    then = (stored / "findings.txt").read_text(encoding="utf-8")
    for figure in ("23% (13% to 30%)", "28% (16% to 35%)", "5.23 (1.62 to 60.7"):
        assert figure in then
        assert figure in page


@pytest.mark.slow
def test_the_result_can_be_explored(stored):
    result = coralfit.load_result(stored / "results")
    exploration = Exploration(result)
    runs = exploration.saved(exploration.scenarios[0], 2036)
    saved = result.simulations["projection"].dhw.isel(scenario=0)
    np.testing.assert_allclose(runs["dhw"], saved)
    assert 0.1 < np.median(runs["reef_cover"][:, -1]) < 0.4


@pytest.mark.slow
def test_a_result_with_storms_is_explored_under_the_storms_that_it_met(tmp_path):
    shutil.unpack_archive(Path(__file__).parent / "released" / "format-1-storms.zip", tmp_path)
    result = coralfit.load_result(tmp_path)
    exploration, saved = Exploration(result), result.simulations["projection"].adult_cover
    for scenario in ("cool", "hot"):
        again = exploration.saved(scenario, 2010)["adult_cover"]
        np.testing.assert_allclose(again, saved.sel(scenario=scenario), rtol=1e-4)
    assert "Storms and acidification" in result.methods
