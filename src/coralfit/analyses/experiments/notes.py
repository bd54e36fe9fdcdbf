"""What the user should know of a finished grid."""

import xarray as xr

from coralfit.analyses.experiments.job import Job
from coralfit.analyses.experiments.jobs import posterior_draws
from coralfit.core.notes import Note, count

_DRAWS_PER_SAMPLE = 2


def of_result(name: str, found: xr.Dataset, job: Job) -> list[Note]:
    if name == "grid":
        return [*_idle_axes(found, job), *_unplaced(found)]
    samples, draws = job.design.shape[0], posterior_draws(job.experiment)
    if name == "sobol" and job.experiment.group_of and draws < _DRAWS_PER_SAMPLE * samples:
        text = (
            f"their {samples:,} samples come from only {count(draws, 'draw')} of the parameters, "
            "so their intervals are too narrow. Raise `draws`."
        )
        return [Note("Sobol indices", text, warning=True)]
    return []


def _idle_axes(found: xr.Dataset, job: Job) -> list[Note]:
    cover = found.mean_cover_summary.sel(statistic="mean").load()
    text = "leaves cover exactly as it is. Check that the model's other options let it act."
    return [
        Note(f"grid axis '{axis.name}'", text, warning=True)
        for axis in job.axes
        if len(axis.levels) > 1 and (cover == cover.isel({axis.name: 0}, drop=True)).all()
    ]


def _unplaced(found: xr.Dataset) -> list[Note]:
    if "reef" not in found.dims or not (
        lost := int((found.latitude + found.longitude).isnull().sum())
    ):
        return []
    return [
        Note("maps", f"leave out {count(lost, 'reef')} with no latitude or longitude", warning=True)
    ]
