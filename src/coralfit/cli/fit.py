"""What `coralfit fit` does."""

import sys
from pathlib import Path
from typing import Any

import pandas as pd

from coralfit.analyses.fits.keys import keys_of
from coralfit.core.comparison import compare_fits, numbered
from coralfit.core.messenger import Messenger
from coralfit.core.notes import Note, printable
from coralfit.core.spreadsheet import to_csv
from coralfit.core.storage import check_replaceable
from coralfit.inference.assemble import fit_model
from coralfit.study.single import models_of_table


def fit_and_print(
    name: str, files: list[str], keys: dict[str, Any], out: Path | None, quiet: bool
) -> list[str]:
    """Return the fits that failed their diagnostics."""
    messenger, fits = Messenger(quiet), {}
    study, models = models_of_table(name, files, keys, messenger, ["sampling"])
    if out:
        check_replaceable(out, name)
    for place, model in enumerate(models, start=1):
        label = numbered(name, place)
        fits[label] = fit_model(model, study.sampling, study.seed, messenger, study.threads)
        messenger.say(f"{label} fit: {fits[label].diagnostics}")
        messenger.tell(fits[label].notes_as(label))
    rows = (fit.summary(study.interval).assign(model=label) for label, fit in fits.items())
    print(to_csv(pd.concat(rows)), end="")
    best = name
    if len(fits) > 1:
        notes: list[Note] = []
        comparison = compare_fits(fits, keys_of(study, name).compare_by, notes)
        messenger.tell(notes)
        lines = comparison.to_string(index=False, float_format="{:.2f}".format).splitlines()
        print(*map(printable, lines), sep="\n", file=sys.stderr)
        best = comparison.fit[0]
    if out:
        fits[best].save(out)
    return [f"{label} fit" for label, fit in fits.items() if not fit.diagnostics.passed]
