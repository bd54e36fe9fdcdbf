"""A study's future heat, without the cost of simulating a population under it."""

from coralfit.analyses.heat.future import future_heat
from coralfit.core.errors import Problems
from coralfit.core.messenger import Messenger
from coralfit.core.store import Stages
from coralfit.study.inputs import align_heat_and_cover, read_inputs
from coralfit.study.loading import load_study


def future_of(tables, **keys):
    """Return the heat, the record of how it was made, and all that the user was told."""
    study = load_study({kind: {} for kind in tables} | keys).keys
    messenger, problems = Messenger(quiet=True), Problems()
    inputs = read_inputs(study, tables, messenger)
    align_heat_and_cover(study, inputs, messenger, problems)
    problems.stop_if_any()
    heat, about = future_heat(study, inputs, Stages(None, messenger))
    return heat, about, " ".join(map(str, messenger.notes))
