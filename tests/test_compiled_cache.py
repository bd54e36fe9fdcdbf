"""The cache of compiled code: that it is filled ahead, never goes stale, and changes no number."""

import os
import subprocess
import sys

import numba
import numpy as np
import pytest
from helpers import EXAMPLE, write

import coralfit
from coralfit.core import jit, source
from coralfit.inference import sampler

PROGRAM = """
import sys, numba.core.event, coralfit
keys = {"draws": 20, "model.bins": 50, "calibration.validate_skill": False}
study = {"borrow": "published-lizard", "threads": 2}
tables = {n: f"{sys.argv[1]}/simulated_{n}.csv" for n in ("polyp_density", "dhw", "cover")}
with numba.core.event.install_recorder("numba:compile") as compiled:
    coralfit.run(study, sys.argv[2], overrides=keys, tables=tables, quiet=True)
functions = {event.data["dispatcher"].py_func for _, event in compiled.buffer}
print([one.__name__ for one in functions if one.__module__.startswith("coralfit")])
"""


@pytest.mark.slow
def test_a_first_run_that_samples_finds_the_simulator_compiled_for_it(tmp_path):
    command = [sys.executable, "-c", PROGRAM, EXAMPLE, tmp_path / "out"]
    cache = {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    done = subprocess.run(command, env=os.environ | cache, capture_output=True, text=True)
    assert done.stdout == "[]\n", done.stderr


@pytest.mark.slow
def test_chains_give_the_same_draws_in_turn_as_side_by_side(monkeypatch):
    model = coralfit.build_model("fecundity", EXAMPLE / "simulated_fecundity.csv", quiet=True)
    monkeypatch.setattr(sampler, "thread_count", lambda threads: 2)
    fits = []
    for threaded in (False, True):
        monkeypatch.setattr(sampler, "_gains_from_threads", lambda *_, answer=threaded: answer)
        fits.append(model.sample(quiet=True, draws=100, tune=100))
    assert fits[0].posterior.equals(fits[1].posterior)


def test_an_inner_loop_has_no_memory_manager():
    def new_array():
        return np.zeros(3)

    new_array.__module__ = jit.__name__
    assert len(numba.njit(new_array)()) == 3
    with pytest.raises(numba.TypingError):
        jit.inner_loop(new_array)()


@pytest.fixture
def package(tmp_path, monkeypatch):
    """A package whose `engine` imports `rates.growth` through `step`, and never `report`."""
    for name, text in {
        "engine.py": "def run():\n    from coralfit.step import (\n        year,\n    )\n",
        "step.py": "from coralfit.rates import growth\n",
        "rates/__init__.py": "",
        "rates/growth.py": "RATE = 1\n",
        "report.py": "",
    }.items():
        write(tmp_path / name, text)
    monkeypatch.setattr(source, "PACKAGE", tmp_path)
    return tmp_path


def test_an_edit_outdates_all_that_imports_it_and_nothing_else(package):
    digest = source.code_digest.__wrapped__
    engine, everything = digest("coralfit.engine"), digest()
    write(package / "report.py", "TITLE = 1\n")
    assert digest("coralfit.engine") == engine
    assert digest() != everything
    write(package / "rates" / "growth.py", "RATE = 2\n")
    assert digest("coralfit.engine") != engine


def test_a_renamed_module_never_hashes_to_a_constant(package):
    digest = source.code_digest.__wrapped__
    before = digest()
    (package / "rates").rename(package / "vital_rates")
    assert digest() != before
    with pytest.raises(FileNotFoundError):
        digest("coralfit.engine")
