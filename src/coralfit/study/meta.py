"""From the keys of [heritability] to its models, by sampling or by likelihood."""

from collections.abc import Mapping, Sequence
from itertools import product
from pathlib import Path
from typing import Any, cast

import pandas as pd

from coralfit.fit.meta.effect_sizes import Scale
from coralfit.fit.meta.form import Form
from coralfit.fit.meta.problem import Problem, prepare
from coralfit.fit.meta.reml import RemlFit
from coralfit.fit.model import Model
from coralfit.posterior.fit import Fit
from coralfit.study.experiments import joined
from coralfit.study.keys import HeritabilityOptions, Study, each_of
from coralfit.study.saved import saved_fit
from coralfit.support.notes import Note


def with_experiments(
    study: Study, table: pd.DataFrame, given: Sequence[Fit | Model], notes: list[Note]
) -> tuple[pd.DataFrame, list[str]]:
    """Return the estimates with every experiment, and the columns that any of the forms needs."""
    options = cast(HeritabilityOptions, study.heritability)
    saved = [saved_fit("experiment", Path(path)) for path in each_of(options.experiments)]
    return joined(table, [*saved, *given], options.needed, notes), options.needed


def likelihood_fits(
    study: Study, table: pd.DataFrame, experiments: Sequence[Fit], method: Mapping[str, Any]
) -> list[RemlFit]:
    """Return a fit of each form that the keys list, all on the same rows."""
    options, notes = cast(HeritabilityOptions, study.heritability), list[Note]()
    table, needed = with_experiments(study, table, experiments, notes)
    scale = Scale(options.offset, options.z, options.quantile, log=options.scale == "log")
    rows = prepare(table, scale, needed, options.impute, options.leave_out, notes)
    problems = (
        Problem(rows.reset_index(drop=True), Form.of(formula, random), scale, centred=False)
        for formula, random in product(each_of(options.formula), each_of(options.random))
    )
    return [RemlFit(one, **method, notes=[*notes, *one.notes()]) for one in problems]
