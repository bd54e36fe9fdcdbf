"""From the keys of [heritability] to its models, by sampling or by likelihood."""

from collections.abc import Mapping, Sequence
from itertools import product
from pathlib import Path
from typing import Any, cast

import pandas as pd

from coralfit.analyses.fits.keys import HeritabilityOptions
from coralfit.analyses.fits.saved import saved_fit
from coralfit.analyses.keys import Study, each_of
from coralfit.core.fit import Fit
from coralfit.core.notes import Note
from coralfit.inference.model import Model
from coralfit.vital_rates.meta_analysis.effect_sizes import Scale
from coralfit.vital_rates.meta_analysis.experiments import joined
from coralfit.vital_rates.meta_analysis.form import Form
from coralfit.vital_rates.meta_analysis.problem import Problem, prepare
from coralfit.vital_rates.meta_analysis.reml import RemlFit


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
