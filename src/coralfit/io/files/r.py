"""R's data frames, in .rds and .RData files. Nothing in them is run."""

import warnings
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import rdata
import xarray as xr

from coralfit.core.errors import InputError
from coralfit.core.notes import Note
from coralfit.io.files.grid import Grid, Origin, Wanted, choose_sheets, from_frame

# Classes that add nothing to the data frame or vector beneath them.
_WRAPPERS = ("tbl_df", "tbl", "spec_tbl_df", "grouped_df", "data.table", "AsIs", "col", "collector")


def read_r(name: str, raw: bytes, wanted: Wanted, notes: list[Note]) -> list[Grid]:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            is_rda = raw.startswith(b"R")
            parsed = rdata.parser.parse_data(raw, extension=".rda" if is_rda else ".rds")
            objects = _workspace(parsed, name, notes) if is_rda else _convert(parsed, parsed.object)
        except Exception as error:  # the parser raises many kinds for a damaged file
            raise InputError(
                f"{name}: is not a readable R file ({error}). Save the data frame alone with "
                "saveRDS() or write.csv()."
            ) from error
    for text in dict.fromkeys(str(warning.message) for warning in caught):
        if not any(f'R class "{wrapper}' in text for wrapper in _WRAPPERS):
            notes.append(Note(name, text))

    if isinstance(objects, pd.DataFrame):
        return [from_frame(Origin(name), objects, 1)]
    frames = dict(_frames(objects, ""))
    if not frames:
        raise InputError(f"{name}: holds no data frame. Save the table with as.data.frame().")
    chosen = choose_sheets(name, list(frames), wanted)
    return [from_frame(Origin(name, sheet or None), frames[sheet], 1) for sheet in chosen]


def _convert(parsed: Any, value: Any) -> Any:
    constructors = {**rdata.conversion.DEFAULT_CLASS_MAP, "Date": _dates, "POSIXct": _instants}
    alone = replace(parsed, object=value)
    return rdata.conversion.convert(alone, constructors, default_encoding="utf-8")


def _workspace(parsed: Any, file: str, notes: list[Note]) -> dict[str, Any]:
    """Convert each object alone, since a saved model or function may not convert at all."""
    objects, entry = {}, parsed.object
    while entry.tag is not None:
        name, (value, entry) = str(_convert(parsed, entry.tag)), entry.value
        try:
            objects[name] = _convert(parsed, value)
        except Exception:
            notes.append(Note(file, f"passed over '{name}', which is not a readable table"))
    return objects


def _frames(value: object, name: str) -> Iterator[tuple[str, pd.DataFrame]]:
    if isinstance(value, pd.DataFrame):
        yield name, value
    elif isinstance(value, xr.DataArray) and value.ndim == 2:
        yield name, value.to_pandas().rename_axis(None)
    elif isinstance(value, Mapping) and "call" not in value:  # a fitted model keeps its data too
        for key, item in value.items():
            yield from _frames(item, f"{name}${key}" if name else str(key))


def _dates(days: Any, attributes: Mapping[str, Any]) -> Any:
    return pd.to_datetime(np.ma.filled(np.ma.asarray(days, float), np.nan), unit="D").to_numpy()


def _instants(seconds: Any, attributes: Mapping[str, Any]) -> Any:
    instants = pd.to_datetime(np.asarray(seconds, float), unit="s")
    if zone := str(next(iter(attributes.get("tzone", [""])))):
        return instants.tz_localize("UTC").tz_convert(zone).tz_localize(None).to_numpy()
    # R showed these in its computer's zone. Dates are all midnight there, give or take summer time.
    off = (instants - instants.round("D")).dropna().total_seconds().to_numpy()
    dates = len(off) and np.ptp(off) <= 3600 and not (off % 900).any()
    how = "midnight in a zone within 12 hours of UTC" if dates else "UTC"
    warnings.warn(f"its times name no time zone, so they are assumed to be {how}", stacklevel=1)
    return (instants.round("D") if dates else instants).to_numpy()
