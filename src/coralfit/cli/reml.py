"""What `coralfit reml` does."""

import sys
from typing import Any

import pandas as pd

from coralfit.analyses.keys import Study
from coralfit.core.errors import InputError, suggest
from coralfit.core.messenger import Messenger
from coralfit.core.notes import Note, printable
from coralfit.core.spreadsheet import to_csv
from coralfit.study.single import reml_of_table
from coralfit.vital_rates.meta_analysis.reml import RemlFit

_TABLES = ("coefficients", "means", "statistics")


def fit_and_print(
    files: list[str], keys: dict[str, Any], method: dict[str, Any], show: str | None, quiet: bool
) -> None:
    if show not in (None, *_TABLES):
        raise InputError(f"--show {show}: there is no such table. {suggest(str(show), _TABLES)}")
    messenger = Messenger(quiet)
    study, fits = reml_of_table(files, keys, method, messenger)
    fits.sort(key=lambda fit: fit.statistics["aicc"])
    statistics = pd.DataFrame(fit.statistics for fit in fits)
    if len(fits) > 1:
        difference = statistics.aicc - statistics.aicc[0]
        if method["method"] == "reml" and statistics.formula.nunique() > 1:
            difference = statistics.aicc - statistics.groupby("formula").aicc.transform("min")
            text = (
                "REML's AICc compares only forms with one formula. To compare formulas, add --ml."
            )
            messenger.tell([Note("reml", text, warning=True)])
        statistics.insert(list(statistics).index("aicc") + 1, "aicc_difference", difference)
    show = show or ("statistics" if len(fits) > 1 else "coefficients")
    table = statistics
    if show != "statistics":
        table = pd.concat(_table_of(fit, show, study) for fit in fits)
        last = list(table)[list(table).index("estimates" if show == "means" else "term") :]
        last = last[: last.index("random") + 1]
        table = table[[*table.columns.difference(last, sort=False), *last]]
    print(to_csv(table), end="")
    if show != "statistics" and not quiet:
        lines = statistics.T.to_string(header=False, float_format="{:.5g}".format).splitlines()
        print(*map(printable, lines), sep="\n", file=sys.stderr)


def _table_of(fit: RemlFit, show: str, study: Study) -> pd.DataFrame:
    keys, form = study.heritability, {name: fit.statistics[name] for name in ("formula", "random")}
    if show == "coefficients":
        return fit.coefficients(study.interval).assign(**form)
    # A value may be meant for a rival form.
    at = {n: v for n, v in keys.at.items() if n not in keys.needed or n in form["formula"]}
    return fit.means(at=at, interval=study.interval).assign(**form)
