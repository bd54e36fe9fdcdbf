"""A tiny simulated study, which is run only for the compiled code that it leaves in the cache."""

import sys

import pandas as pd

from coralfit.analyses.calibration.stage import Calibration
from coralfit.analyses.stage import Run
from coralfit.core.errors import Problems
from coralfit.core.messenger import Messenger
from coralfit.core.store import Store
from coralfit.study.inputs import read_study
from coralfit.study.loading import load_study
from coralfit.study.pipeline import plan_stages
from coralfit.study.single import name_table

_KEYS = {"borrow": "published-lizard", "draws": 4, "model.bins": 50, "threads": 1}


def rehearse(with_filter: bool) -> None:
    years, keys, frames = range(2001, 2009), dict(_KEYS), dict[str, pd.DataFrame]()
    for kind, column in (("dhw", "dhw"), ("cover", "cover_percent")):
        named, frame = name_table(kind, pd.DataFrame({"year": years, column: [12, 10] * 4}))
        keys, frames = keys | named, frames | frame
    study, messenger, problems = load_study({}, keys), Messenger(silent=True), Problems()
    inputs = read_study(study, frames, messenger, problems, any_reefs=False)
    plan_stages(run := Run(study, inputs, (), messenger, Store(None, messenger)), problems)
    problems.stop_if_any()
    calibration = run.stage(Calibration)
    for stage in run.stages[: run.stages.index(calibration)]:
        stage.run()
    if with_filter:
        calibration.calibrator.rehearse()


if __name__ == "__main__":
    rehearse(sys.argv[1] == "filter")
