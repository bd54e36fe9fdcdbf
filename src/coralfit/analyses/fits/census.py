"""The stage that tests survival and growth on a census held out."""

import json
from dataclasses import asdict
from functools import partial
from itertools import pairwise

import numpy as np
import pandas as pd
import xarray as xr

from coralfit.analyses.fits.forms import build_one, fingerprint_of
from coralfit.analyses.keys import Study
from coralfit.core.errors import InputError
from coralfit.core.intervals import band
from coralfit.core.notes import Note, spans
from coralfit.core.seeds import generator
from coralfit.core.size import measure_of
from coralfit.core.store import Store
from coralfit.inference import curves
from coralfit.inference.assemble import refit_without
from coralfit.inference.definition import Run
from coralfit.inference.model import Model
from coralfit.inference.options import SamplingOptions

_FEWEST_ROWS = 10
_CLASSES = 7
_SURPRISING = 0.05


def census_year(study: Study, models: dict[str, Model], notes: list[Note]) -> int | None:
    """Return the year whose intervals are to be held out, if the study has one to spare."""
    wanted, fitted = study.checks.census, [models.get(name) for name in ("survival", "growth")]
    if wanted is False or (wanted is True and not all(fitted)):
        return None
    years = [m.rows.get("year", pd.Series()).dropna() if m else pd.Series() for m in fitted]
    usable = [
        int(year)
        for year, rows in years[0].value_counts().sort_index().items()
        if rows >= _FEWEST_ROWS and all((rest != year).sum() >= _FEWEST_ROWS for rest in years)
    ]
    if wanted is not True and wanted not in usable:
        choices = f"Choose from {spans(usable)}" if usable else "Set it to false"
        raise InputError(
            f"checks.census: {wanted} cannot be held out. That needs survival and growth to be "
            f"fitted, with {_FEWEST_ROWS} intervals that start in it and as many others. {choices}."
        )
    if not usable:
        notes.append(Note("held-out census", "was skipped, since no year can be spared"))
        return None
    return usable[-1] if wanted is True else wanted


def census_table(
    study: Study, models: dict[str, Model], colonies: pd.DataFrame, year: int, store: Store
) -> pd.DataFrame:
    """Test the first form of each model. The best one was chosen with this census in view."""
    seed = int(generator(study.seed, "held-out census").integers(np.iinfo(np.int64).max))
    run = Run(seed, store.messenger, study.threads)
    compute = partial(_predict, colonies, year, models, study.sampling, run)
    keys = [fingerprint_of(models[name], study) for name in ("survival", "growth")]
    census = store.simulation("census", compute, colonies, year, keys)
    store.messenger.tell(Note(**note) for note in json.loads(census.attrs["notes"]))
    labels = {"year": year, "size_class": census.size_class.values}
    predicted = band(census.predicted.values, study.interval)
    return pd.DataFrame({**labels, **predicted, "observed": census.observed.values})


def _predict(
    colonies: pd.DataFrame, year: int, models: dict[str, Model], options: SamplingOptions, run: Run
) -> xr.Dataset:
    """Count the dead, and the living by size, after the intervals that start in `year`."""
    size = measure_of(colonies)
    began = np.floor(colonies.start) == year
    middle = (colonies.start + colonies.years / 2)[began].median()
    ignored = began | ((colonies.start < middle) & (colonies.start + colonies.years > middle))
    # Every held-out colony needs a row of growth to be predicted. Its value is never read.
    later = colonies[f"next_{size}"]
    filled = colonies.assign(**{f"next_{size}": later.mask(began, colonies[size])})
    survival, growth = models["survival"], build_one("growth", filled, models["growth"].arguments)
    rows = colonies.index[began].intersection(survival.table_index).intersection(growth.table_index)

    notes: list[Note] = []
    predicted = []
    for model, response in ((survival, "survived"), (growth, "next_size")):
        held_out = ignored[model.table_index].to_numpy()
        draws = refit_without(model, held_out, options, run, f"the year {year}", notes)[1][response]
        predicted.append(draws[:, model.table_index.get_indexer(rows)])
    total = min(map(len, predicted))
    alive, sizes = (draws[:total] for draws in predicted)

    edges = np.unique(np.quantile(np.log(colonies[size]), np.arange(1, _CLASSES) / _CLASSES))
    survived, seen = colonies.survived[rows] == 1, np.log(later[rows])
    observed = _counts(survived.to_numpy()[None], seen.to_numpy()[None], edges)[0]
    # Survivors that were not measured are in no class, so as many are taken from the prediction.
    measured = seen[survived].notna().mean() if survived.any() else 1.0
    unseen = np.random.default_rng(run.seed).random(sizes.shape) > measured
    counts = _counts(alive == 1, np.where(unseen, np.nan, sizes), edges)

    expected = counts.mean(axis=0)
    misfit = ((np.vstack([observed, counts]) - expected) ** 2 / (expected + 0.5)).sum(axis=1)
    chance = float(np.mean(misfit[1:] >= misfit[0]))
    if chance < _SURPRISING:
        text = (
            f"survival and growth, fitted without the intervals from {year}, did not predict the "
            f"sizes and deaths that ended them (tail chance {max(chance, 0.001):.3f} or less). "
            "That year was unlike the others. If a storm or a bleaching struck in it, leave it out "
            "with colonies.skip_years."
        )
        notes.append(Note("held-out census", text, warning=True))
    axis = curves.size_axis(colonies)
    ends = [f"{float(f'{edge:.3g}'):,g}" for edge in axis.of(edges)]
    between = (f"{low} to {high}" for low, high in pairwise(ends))
    return xr.Dataset(
        {"predicted": (("draw", "size_class"), counts), "observed": ("size_class", observed)},
        {"size_class": ["dead", f"under {ends[0]}", *between, f"over {ends[-1]}"]},
        {
            "year": year,
            "colonies": len(rows),
            "chance": chance,
            "size": axis.label,
            "notes": json.dumps([asdict(note) for note in notes]),
        },
    )


def _counts(alive: np.ndarray, sizes: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """Return each row's dead, followed by its measured survivors in each size class."""
    place = np.where(np.isnan(sizes), -1, np.digitize(sizes, edges) + 1) * alive
    return np.stack([(place == column).sum(axis=1) for column in range(len(edges) + 2)], axis=1)
