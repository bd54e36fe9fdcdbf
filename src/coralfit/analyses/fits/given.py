"""Opening what `fits` names: coralfit's own fits, or anybody's posterior."""

import io
import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd
import xarray as xr

from coralfit.core import storage
from coralfit.core.errors import InputError
from coralfit.core.fit import Fit, load_fit
from coralfit.io.files.opening import array_format, text_of
from coralfit.vital_rates.outside import OutsidePosterior

Given: TypeAlias = Fit | OutsidePosterior
OWN = "posterior"
"""Begins the label of an outside posterior, and the name of its copy in a result."""
_COMMENT = re.compile(r"^#( .*)?$", re.MULTILINE)  # a spreadsheet's #N/A is none
_SAVED_WARM_UP = re.compile(r"^#\s*save_warmup\s*=\s*(1|true)", re.MULTILINE | re.IGNORECASE)


def as_given(fits: Any) -> list[Given | Path]:
    """Take the argument `fits`: a list, the `fits` of a result, or one alone."""
    if isinstance(fits, dict) and all(isinstance(one, Fit) for one in fits.values()):
        fits = fits.values()
    alone = isinstance(fits, Mapping | pd.DataFrame | str | OutsidePosterior)
    each = [fits] if alone or not hasattr(fits, "__iter__") else list(fits)
    given: list[Given | Path] = []
    for place, one in enumerate(each, start=1):
        if isinstance(one, str | os.PathLike):
            given.append(Path(one).expanduser())
        elif isinstance(one, Fit | OutsidePosterior):
            given.append(one)
        else:
            given += OutsidePosterior.each_in(one, f"item {place} of `fits`")
    return given


def open_file(path: Path) -> Sequence[Given]:
    name = path.name
    if path.is_file() and path.suffix != ".nc" and not array_format(path):
        return OutsidePosterior.each_in(_table_of_draws(path), name)
    if str(storage.attribute(path, "fit", "format")).startswith("coralfit"):
        return [load_fit(path)]
    with xr.open_datatree(path, engine="h5netcdf") as stored:
        return OutsidePosterior.each_in(stored.load(), name)


def _table_of_draws(path: Path) -> pd.DataFrame:
    """Stan writes its settings as comments, and any warm-up before it says that it has adapted."""
    text = text_of(path)
    warm_up, adapted, _ = text.partition("# Adaptation terminated")
    try:
        table = pd.read_csv(io.StringIO(_COMMENT.sub("", text)))
        if adapted and _SAVED_WARM_UP.search(text):
            table = table.iloc[len(pd.read_csv(io.StringIO(_COMMENT.sub("", warm_up)))) :]
    except ValueError as error:
        raise InputError(
            f"{path}: cannot be read as draws ({str(error).strip()}). Save it with a header, a row "
            "for each draw, and commas between the columns."
        ) from error
    if table.shape[1] == 1 and re.search("[;\t]", table.columns[0]):
        raise InputError(f"{path}: its columns are not parted by commas. Save it with commas.")
    return table.dropna(how="all")
