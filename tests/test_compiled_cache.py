"""A seed's draws do not depend on whether the model was compiled now or earlier."""

import itertools
import os
import subprocess
import sys
from pathlib import Path

import numba
import numpy as np
import pytest
from helpers import write
from numba.core.bytecode import FunctionIdentity

from coralfit.core import jit, source
from coralfit.core.jit import name_compiled_code_uniquely

EXAMPLE = Path(__file__).parents[1] / "data" / "example"
PROGRAM = """
import hashlib, sys, coralfit
short = {"quiet": True, "draws": 100, "tune": 100}
heat = {"1995": 0, "1996": 6, "1997": 1, "1998": 3, "1999": 0}
prior = {"standardised_b1": {"distribution": "lognormal", "median": 1, "log_sd": 0.5}}
models = [
    coralfit.build_model("fecundity", sys.argv[1] + "/simulated_fecundity.csv", quiet=True),
    coralfit.build_model(
        "survival", sys.argv[1] + "/simulated_colonies.csv", heat=heat, priors=prior, formula=""
    ),
]
for model in models:
    draws = model.sample(**short).posterior.to_dataarray().values
    print(model.name, hashlib.sha256(draws.tobytes()).hexdigest())
"""


@pytest.mark.slow
def test_the_run_that_compiles_and_the_next_give_the_same_draws(tmp_path):
    caches = {"PYTENSOR_FLAGS": f"base_compiledir={tmp_path}", "NUMBA_CACHE_DIR": str(tmp_path)}

    def digests():
        command = [sys.executable, "-c", PROGRAM, str(EXAMPLE)]
        done = subprocess.run(command, env=os.environ | caches, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return dict(line.split() for line in done.stdout.splitlines())

    first = digests()
    assert list(first) == ["fecundity", "survival"]
    assert any(tmp_path.rglob("*.nbc"))
    assert digests() == first


def test_an_inner_loop_has_no_memory_manager():
    def new_array():
        return np.zeros(3)

    new_array.__module__ = jit.__name__
    assert len(numba.njit(new_array)()) == 3
    with pytest.raises(numba.TypingError):
        jit.inner_loop(new_array)()


def test_code_from_two_processes_never_shares_a_name(monkeypatch):
    """Each turn starts Numba's counter as a new process would."""
    names = set()
    for _ in range(2):
        monkeypatch.setattr(FunctionIdentity, "_unique_ids", itertools.count(1))
        name_compiled_code_uniquely()
        (found,) = numba.njit("f8(f8)")(lambda x: x).overloads.values()
        names.add(found.fndesc.mangled_name)
    assert len(names) == 2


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
