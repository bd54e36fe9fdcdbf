"""What `coralfit reml` does."""

import sys
from typing import Any

import pandas as pd

from coralfit.core.errors import InputError, suggest
from coralfit.core.messenger import Messenger
from coralfit.core.notes import Note, printable
from coralfit.core.spreadsheet import to_csv
from coralfit.study.single import reml_of_table

_TABLES = ("coefficients", "means", "statistics")


def fit_and_print(
    files: list[str], keys: dict[str, Any], method: dict[str, Any], show: str | None, quiet: bool
) -> None:
    if show not in (None, *_TABLES):
        raise InputError(f"--show {show}: is no table. {suggest(str(show), _TABLES)}")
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
        at = study.heritability.at if study.heritability else {}
        idle = set(study.heritability.needed if study.heritability else ())
        table = pd.concat(
            (
                fit.means(
                    at={
                        n: v
                        for n, v in at.items()
                        if n not in idle or n in fit.statistics["formula"]
                    },
                    interval=study.interval,
                )
                if show == "means"
                else fit.coefficients(study.interval)
            ).assign(formula=fit.statistics["formula"], random=fit.statistics["random"])
            for fit in fits
        )
        last = list(table)[list(table).index("estimates" if show == "means" else "term") :]
        last = last[: last.index("random") + 1]
        table = table[[*table.columns.difference(last, sort=False), *last]]
    print(to_csv(table), end="")
    if show != "statistics" and not quiet:
        lines = statistics.T.to_string(header=False, float_format="{:.5g}".format).splitlines()
        print(*map(printable, lines), sep="\n", file=sys.stderr)
