"""Running the manual and the notebooks as they are written, at a small size."""

from contextlib import contextmanager
from unittest import mock

import stand_in

from coralfit import api
from coralfit.study.loading import load_study


@contextmanager
def cut_short():
    """Give every study few draws, bins and reefs, and fit and calibrate it by the stand-ins."""
    with mock.patch.object(api, "load_study", _small), stand_in.sampling(), stand_in.calibrating():
        yield


def _small(source, overrides=None, *more):
    study = load_study(source, overrides, *more).keys
    keys = {"draws": 6, "model.bins": 100, "checks.census": False}
    if study.cover and study.cover.min_surveys > 1:
        keys |= {"cover.min_surveys": 20 if "transects" in str(study.cover.file) else 27}
    if study.grid and study.grid.heat_draws:
        keys |= {"grid.heat_draws": 2}
    if study.uncertainty:
        keys |= {"uncertainty.samples": 24}
    if study.projection and study.projection.all_reefs:
        keys |= {"projection.all_reefs": False}
    return load_study(source, {**(overrides or {}), **keys}, *more)
