"""coralfit where it can write nothing but its results. Root too cannot write under a file."""

import os
import subprocess
import sys

import pytest
from helpers import EXAMPLE, ROOT

import coralfit

SETTINGS = ("XDG_", "NUMBA_CACHE", "PYTENSOR", "MPLCONFIGDIR", "CORALFIT_CACHE")


@pytest.fixture
def without_a_home(tmp_path):
    def python(*arguments):
        (tmp_path / "file").touch()
        (tmp_path / "tmp").mkdir()
        environment = {k: v for k, v in os.environ.items() if not k.startswith(SETTINGS)}
        environment |= {"HOME": str(tmp_path / "file" / "home"), "TMPDIR": str(tmp_path / "tmp")}
        command = [sys.executable, *map(str, arguments)]
        done = subprocess.run(command, env=environment, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        assert not [path for path in (tmp_path / "tmp").iterdir() if "coralfit" in path.name]
        return done

    return python


@pytest.mark.slow
def test_the_libraries_load_and_nothing_is_compiled_into_the_package(without_a_home):
    program = (
        "import coralfit; coralfit.run; "
        "from coralfit.population.profiles import _sizes_by_age as f; "
        "from coralfit.inference import density, in_pymc; print(f.stats.cache_path)"
    )
    done = without_a_home("-c", program)
    assert "/tmp/coralfit-" in done.stdout
    assert done.stderr == ""


@pytest.mark.rare
def test_a_study_is_fitted_simulated_and_reported(without_a_home, tmp_path):
    study = ROOT / "tests" / "cases" / "faults" / "small-study"
    table = f"polyp_density.file={EXAMPLE / 'simulated_polyp_density.csv'}"
    without_a_home("-m", "coralfit", "run", study, "--out", tmp_path / "out", "--set", table)
    assert coralfit.load_result(tmp_path / "out").fits["polyp_density"].diagnostics.passed
