"""The stage that tests survival and growth on a census held out."""

import json
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

from coralfit.analyses.fits.forms import build_one, fingerprint_of
from coralfit.analyses.fits.held_out_census import predict_census
from coralfit.analyses.keys import Study
from coralfit.core.errors import InputError
from coralfit.core.notes import Note, spans
from coralfit.core.seeds import generator
from coralfit.core.store import Stages, fingerprint
from coralfit.inference.definition import Run
from coralfit.inference.model import Model

_FEWEST_ROWS = 10


def census_year(study: Study, models: dict[str, Model], notes: list[Note]) -> int | None:
    """Return the year whose intervals are to be held out, if the study has one to spare."""
    wanted, fitted = study.checks.census, [models.get(name) for name in ("survival", "growth")]
    if wanted is False or (wanted is True and not all(fitted)):
        return None
    years = [m.rows.get("year", pd.Series()).dropna() if m else pd.Series() for m in fitted]
    usable = [
        int(year)
        for year, rows in years[0].value_counts().sort_index().items()
        if rows >= _FEWEST_ROWS and all((own != year).sum() >= _FEWEST_ROWS for own in years)
    ]
    if wanted is not True and wanted not in usable:
        choices = f"Choose from {spans(usable)}" if usable else "Set it to false"
        raise InputError(
            f"checks.census: {wanted} cannot be held out. That needs survival and growth to be "
            f"fitted, with {_FEWEST_ROWS} intervals that start in it and as many others. {choices}."
        )
    if not usable:
        notes.append(Note("held-out census", "there is none, since no year can be spared"))
        return None
    return usable[-1] if wanted is True else wanted


def check_census(
    study: Study, models: dict[str, Model], colonies: pd.DataFrame, year: int, stages: Stages
) -> xr.Dataset:
    """Test the first form of each model. The best one was chosen with this census in view."""
    survival, growth = models["survival"], models["growth"]

    def compute() -> xr.Dataset:
        seed = int(generator(study.seed, "held-out census").integers(np.iinfo(np.int64).max))
        run = Run(seed, stages.messenger, study.threads)
        rebuild = partial(build_one, "growth", arguments=growth.arguments)
        return predict_census(colonies, year, survival, rebuild, study.sampling, run)

    key = fingerprint(colonies, year, *(fingerprint_of(m, study) for m in (survival, growth)))
    census = stages.simulation("census", key, compute)
    stages.messenger.tell(Note(**note) for note in json.loads(census.attrs["notes"]))
    return census
