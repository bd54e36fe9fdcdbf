import io
import os
import sys
from dataclasses import dataclass

import browsing
import matplotlib
import pandas as pd
import pytest
import reports
import stand_in
from filelock import FileLock
from helpers import EXAMPLE_KEYS
from hypothesis import settings
from matplotlib import pyplot

import coralfit
from coralfit.cli.main import main
from coralfit.io.registry import MissingDataError, data_sets

matplotlib.use("agg")
settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")

LONGEST = {"lizard", "example", "test_notebooks"}


def pytest_configure(config):
    """Give each worker, which starts after this, one thread: the other core has its own worker."""
    if config.getoption("numprocesses", None):
        for library in ("NUMBA", "OMP", "OPENBLAS"):
            os.environ[f"{library}_NUM_THREADS"] = "1"


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Keep on one worker the tests of a file, or those of a shared run. The longest start first."""
    groups = {}
    for item in items:
        shared = [name for name in ("lizard", "example") if name in item.fixturenames]
        if item.get_closest_marker("install"):  # it then finds the simulator compiled
            shared = ["example"]
        groups[item] = shared[0] if shared else item.path.stem
        item.add_marker(pytest.mark.xdist_group(groups[item]))
    items.sort(key=lambda item: groups[item] not in LONGEST)


@pytest.fixture
def stand_in_sampler():
    """Fit without NUTS, for a test of what is done with a fit."""
    with stand_in.sampling():
        yield


@pytest.fixture(params=["stand-in", pytest.param("NUTS", marks=pytest.mark.rare)])
def either_sampler(request):
    """Run a test by the stand-in in CI, and by NUTS in `make test-rare`."""
    if request.param == "stand-in":
        request.getfixturevalue("stand_in_sampler")
    return request.param


@pytest.fixture(scope="session", autouse=True)
def _reports_are_opt_in():
    with reports.in_runs(False):
        yield


@pytest.fixture
def with_report():
    """Let `coralfit.run` and `coralfit run` write the whole report, as they do for a user."""
    with reports.in_runs(True):
        yield


@pytest.fixture(scope="session")
def real_data():
    """Skip only on an offline user's machine. In CI, or with CORALFIT_DATA set, fail."""
    try:
        for name in data_sets():
            coralfit.fetch(name, quiet=True)
    except MissingDataError as error:
        if os.environ.get("CI") or os.environ.get("CORALFIT_DATA"):
            raise
        pytest.skip(f"real data could not be downloaded: {error}")


@pytest.fixture(scope="session")
def run_once(tmp_path_factory):
    """Return a function that runs a study, with its report, once for all tests and workers.

    It takes a name for the result, and then the arguments of `coralfit.run`. Tests share the
    folder, so one that would change it works on a copy.
    """
    shared = tmp_path_factory.getbasetemp()
    if "PYTEST_XDIST_WORKER" in os.environ:
        shared = shared.parent

    def run(name, study, **arguments):
        out, finished = shared / name, shared / f"{name}.finished"
        with FileLock(shared / f"{name}.running"), reports.in_runs(True):
            if not finished.exists():
                coralfit.run(study, out, quiet=True, **arguments)
                finished.touch()
        return coralfit.load_result(out)

    return run


@pytest.fixture(scope="session")
def example(run_once):
    return run_once("example", "example", overrides=EXAMPLE_KEYS)


@pytest.fixture(scope="session")
def lizard(real_data, run_once):
    keys = {"draws": 100, "model.bins": 200, "calibration.origins": [2015]}
    return run_once("lizard", "lizard-island", overrides=keys)


@pytest.fixture
def page():
    """A page in Chromium. Only a user's machine may lack that."""
    if not (browsing.CHROMIUM or os.environ.get("CI")):
        pytest.skip("Chromium is not on the PATH")
    with browsing.chromium() as browser:
        opened = browser.new_page(viewport={"width": 1300, "height": 1000})
        opened.set_default_timeout(120_000)
        yield opened


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    pyplot.close("all")


@dataclass
class Outcome:
    code: int
    out: str
    err: str

    @property
    def table(self):
        assert self.code == 0, self.err
        return pd.read_csv(io.StringIO(self.out))


@pytest.fixture
def cli(capsys, monkeypatch):
    def invoke(*arguments):
        capsys.readouterr()
        monkeypatch.setattr(sys, "argv", ["coralfit", *map(str, arguments)])
        with pytest.raises(SystemExit) as ended:
            main()
        return Outcome(ended.value.code, *capsys.readouterr())

    return invoke


@pytest.fixture
def small_study():
    """A study with nothing to sample, as keyword arguments for `coralfit.run`."""
    years = range(2004, 2012)
    futures = [
        {"scenario": scenario, "year": year, "dhw": dhw}
        for scenario, dhw in (("cool", 1.0), ("hot", 9.0))
        for year in range(2010, 2031)
    ]
    return {
        "study": {"borrow": "published-lizard", "draws": 40, "model": {"bins": 100}},
        "tables": {
            "dhw": pd.DataFrame({"year": years, "dhw": [0, 1, 6, 0, 0, 2, 8, 0]}),
            "cover": pd.DataFrame({"year": [2005, 2007, 2011], "cover_percent": [30, 20, 10]}),
            "projection": pd.DataFrame(futures),
        },
        "quiet": True,
    }
