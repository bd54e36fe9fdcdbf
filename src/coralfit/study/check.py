"""Finding every mistake in a study and its tables, with no sampling."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import pandas as pd

from coralfit.analyses.calibration.plan import plan_calibration
from coralfit.analyses.demography.plan import plan_demography
from coralfit.analyses.experiments.plan import plan_grid
from coralfit.analyses.fits.plan import make_plan
from coralfit.analyses.fits.sources import fallback_sources, stated_sources
from coralfit.analyses.inputs import Inputs
from coralfit.analyses.keys import LoadedStudy
from coralfit.analyses.physiology.plan import plan_physiology
from coralfit.core.errors import Problems
from coralfit.core.fit import Fit
from coralfit.core.messenger import Messenger
from coralfit.core.notes import Note
from coralfit.study.inputs import align_heat_and_cover, read_each
from coralfit.study.workload import check_workload
from coralfit.vital_rates.catalogue import TABLE_OF


def check_study(
    load: Callable[[Problems], tuple[LoadedStudy, Mapping[str, pd.DataFrame]]],
    fits: Sequence[Fit],
    messenger: Messenger,
) -> list[str]:
    """Return the mistakes. A step is passed over only if what it stands on is itself at fault."""
    problems = Problems()
    with problems.collecting():
        study, frames = load(problems)
        _check_loaded(study, frames, fits, messenger, problems)
    return problems.found


def _check_loaded(
    study: LoadedStudy,
    frames: Mapping[str, pd.DataFrame],
    fits: Sequence[Fit],
    messenger: Messenger,
    problems: Problems,
) -> None:
    keys, inputs = study.keys, Inputs()
    keys_are_sound = not problems.found
    unread = read_each(keys, frames, messenger, inputs, problems)
    align_heat_and_cover(keys, inputs, messenger, problems)
    before = len(problems.found)
    with problems.collecting():
        fallback_sources(study)
    for name, entry in keys.parameters.items():
        with problems.collecting():
            alone = keys.model_copy(update={"parameters": {name: entry}})
            stated_sources(replace(study, keys=alone), [])
    if (
        keys_are_sound
        and len(problems.found) == before
        and not unread & {*TABLE_OF.values(), "sizes"}
    ):
        plan = make_plan(study, inputs, fits, keys.simulates, messenger)
        if not problems.found:
            notes: list[Note] = []
            calibration = None
            if plan.simulating:
                calibration = plan_calibration(keys, study.name, inputs, plan.sources, notes)
            plan_physiology(keys, inputs, notes)
            demography = plan_demography(keys, inputs, plan, notes)
            grid = plan_grid(keys, inputs, plan, calibration, notes)
            messenger.tell(notes)
            check_workload(keys, inputs, plan, demography, calibration, grid)
