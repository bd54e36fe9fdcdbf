"""A fit or a calibration that fails its diagnostics writes its results, and the command exits 3."""

import sys

import pandas as pd
import pytest
from helpers import EXAMPLE, ROOT
from reports import report_text

import coralfit
from coralfit.cli.main import main

pytestmark = pytest.mark.usefixtures("stand_in_sampler")
STUDY = ROOT / "tests" / "cases" / "faults" / "small-study"
TILES = EXAMPLE / "simulated_tiles.csv"


def flags(*settings):
    return [part for setting in settings for part in ("--set", setting)]


@pytest.mark.parametrize(("draws", "code"), [(20, 3), (1000, 0)])
def test_fit_and_simulate_print_their_tables_either_way(cli, tmp_path, draws, code):
    saved = tmp_path / "fit.nc"
    done = cli("fit", "recruitment", TILES, "--out", saved, *flags(f"sampling.draws={draws}"))
    assert (done.code, "recruit_survival" in done.out) == (code, True)
    assert coralfit.load_fit(saved).diagnostics.passed == (code == 0)
    done = cli("simulate", STUDY, "--dhw", STUDY / "dhw.csv", *flags(f"fits={saved}", "draws=5"))
    assert (done.code, len(done.out.splitlines())) == (code, 6)
    refused = cli("fit", "polyp_density", EXAMPLE / "simulated_polyp_density.csv", "--out", saved)
    assert (refused.code, "is not a coralfit fit of polyp_density" in refused.err) == (2, True)


def assert_fails(cli, out, failure, *settings):
    done = cli("run", STUDY, "--out", out, *flags("draws=5", *settings))
    assert (done.code, failure in done.err.splitlines()[-1]) == (3, True), done.err
    assert done.out.startswith("Base\n")
    result = coralfit.load_result(out)
    assert result.failures == [failure]
    return result


def test_a_failed_fit_exits_3_and_python_gets_its_result(cli, tmp_path):
    assert_fails(cli, tmp_path, "recruitment fit", f"tiles.file={TILES}", "sampling.draws=20")
    keys = {"draws": 5, "tiles.file": TILES, "sampling.draws": 20}
    assert coralfit.run(STUDY, tmp_path, overrides=keys).failures == ["recruitment fit"]


@pytest.mark.slow
def test_a_calibration_that_is_too_short_exits_3(cli, tmp_path):
    tables = [
        f"{kind}.file={EXAMPLE}/simulated_{kind}.csv" for kind in ("cover", "dhw", "projection")
    ]
    short = "calibration={max_steps=50,walkers=8,validate_skill=false}"
    assert_fails(cli, tmp_path, "calibration", *tables, short, "borrow=published-lizard")


@pytest.mark.slow
def test_a_failed_heat_model_exits_3_and_is_in_the_report(cli, tmp_path, monkeypatch):
    monkeypatch.setattr("coralfit.analyses.heat.future.MAX_R_HAT", 0.5)
    runs = [f"{kind}.file={EXAMPLE}/simulated_{kind}.csv" for kind in ("dhw", "projection")]
    result = assert_fails(cli, tmp_path, "heat model", *runs, "projection.heat=model")
    assert "FAILED its diagnostics" in report_text(result)


@pytest.mark.slow
def test_the_daily_models_calibration_exits_3(cli, tmp_path):
    days = pd.date_range("2001-01-01", "2006-12-31")
    sst = 27 + 2 * (abs(days.day_of_year - 210) / 180 - 0.5)
    pd.DataFrame({"date": days, "sst_c": sst}).to_csv(tmp_path / "sst.csv", index=False)
    cores = {"year": [2002, 2003, 2004, 2005], "calcification (g/cm2/yr)": [1.5, 1.6, 1.4, 1.5]}
    pd.DataFrame(cores).to_csv(tmp_path / "cores.csv", index=False)
    (tmp_path / "study.toml").write_text(
        'latitude = -16\ndraws = 5\nsst = { file = "sst.csv", mmm = 28 }\n'
        'calcification.file = "cores.csv"\nphysiology = { max_steps = 50, walkers = 8 }'
    )
    done = cli("run", tmp_path, "--out", tmp_path / "out")
    assert done.code == 3, done.err
    assert coralfit.load_result(tmp_path / "out").failures == ["physiology"]


@pytest.mark.skipif(sys.platform != "linux", reason="needs /dev/full")
def test_output_to_a_full_disk_gets_one_line(monkeypatch, capsys):
    full = open("/dev/full", "w")  # noqa: SIM115
    monkeypatch.setattr(sys, "stdout", full)
    monkeypatch.setattr(sys, "argv", ["coralfit", "read", "dhw", str(STUDY / "dhw.csv"), "--quiet"])
    with pytest.raises(SystemExit, match="2"):
        main()
    assert capsys.readouterr().err.count("No space left on device") == 1
    with pytest.raises(OSError, match="No space"):
        full.close()
