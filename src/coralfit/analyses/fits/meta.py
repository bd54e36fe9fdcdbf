"""From the keys of [heritability] to its fits by likelihood."""

from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any

import pandas as pd

from coralfit.analyses.fits.forms import with_experiments
from coralfit.analyses.keys import Study
from coralfit.core.fit import Fit
from coralfit.core.notes import Note
from coralfit.inference.options import each_of
from coralfit.vital_rates.meta_analysis.effect_sizes import Scale
from coralfit.vital_rates.meta_analysis.options import Form
from coralfit.vital_rates.meta_analysis.problem import Problem, prepare
from coralfit.vital_rates.meta_analysis.reml import RemlFit


def likelihood_fits(
    study: Study, table: pd.DataFrame, experiments: Sequence[Fit], method: Mapping[str, Any]
) -> list[RemlFit]:
    """Return a fit of each form that the keys list, all on the same rows."""
    options, notes = study.heritability, list[Note]()
    table = with_experiments(options, table, experiments, notes)
    scale = Scale(options.offset, options.z, options.quantile, log=options.scale == "log")
    rows = prepare(table, scale, options.needed, options.impute, options.leave_out, notes)
    problems = (
        Problem(rows.reset_index(drop=True), Form.of(formula, random), scale, centred=False)
        for formula, random in product(each_of(options.formula), each_of(options.random))
    )
    return [RemlFit(problem, **method, notes=[*notes, *problem.notes()]) for problem in problems]
