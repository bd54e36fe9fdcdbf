"""A study's heat, without the cost of simulating a population under it."""

import numpy as np
import xarray as xr

from coralfit.analyses.calibration.monitoring import monitoring_of
from coralfit.analyses.heat.future import future_heat
from coralfit.analyses.heat.stage import Heat
from coralfit.analyses.stage import Run
from coralfit.core.messenger import Messenger
from coralfit.core.store import Store
from coralfit.study.inputs import read_inputs
from coralfit.study.loading import load_study
from coralfit.vital_rates.catalogue import READERS


def planned_heat(study, tables, kinds=tuple(READERS)):
    """Return the planned stage that lines up a study's reefs, surveys and heat."""
    loaded, messenger = load_study(study), Messenger(quiet=True)
    inputs = read_inputs(loaded.keys, tables, messenger, kinds)
    stage = Heat(Run(loaded, inputs, [], messenger, Store(None, messenger)))
    stage.plan()
    messenger.tell(stage.notes)
    return stage


def monitored(study, tables):
    heat = planned_heat(study, tables, ("reefs", "cover", "dhw", "disturbance"))
    return monitoring_of(
        heat.surveys, heat.surveyed, heat.inputs.places, heat.inputs.tables, []
    ), heat.surveys


def future_of(tables, **keys):
    """Return the heat, the record of how it was made, and all that the user was told."""
    stage = planned_heat({kind: {} for kind in tables} | keys, tables)
    heat, about = future_heat(stage.study, stage.future, stage.observed, stage.store)
    return heat, about, " ".join(map(str, stage.store.messenger.notes))


def each_draw(heat, count):
    draws = np.arange(count)
    labels = {"scenario": heat.scenarios, "draw": draws, "year": heat.years}
    return xr.DataArray(heat.dhw(0, draws, draws), labels)
