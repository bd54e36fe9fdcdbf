"""Finding every mistake in a study and its tables, with no sampling."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import pandas as pd

from coralfit.fit.catalogue import TABLE_OF
from coralfit.posterior.fit import Fit
from coralfit.study.calibration_plan import plan_calibration
from coralfit.study.demography_plan import plan_demography
from coralfit.study.grid_plan import plan_grid
from coralfit.study.inputs import Inputs, align_heat_and_cover, read_each
from coralfit.study.loading import LoadedStudy
from coralfit.study.physiology_plan import plan_physiology
from coralfit.study.plan import make_plan
from coralfit.study.sources import fallback_sources, stated_sources
from coralfit.study.workload import check_workload
from coralfit.support.errors import Problems
from coralfit.support.messenger import Messenger
from coralfit.support.notes import Note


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
