"""The heat that each interval of a colony survey met, from the study's own record.

The simulator kills by heat itself. So deaths by heat must not stay in background survival too.
"""

from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd

from coralfit.fit.groups import spelt
from coralfit.fit.heat_curve import MILD_DHW
from coralfit.posterior.fit import Fit
from coralfit.study.inputs import Inputs, read_inputs
from coralfit.study.keys import Study
from coralfit.support.errors import InputError
from coralfit.support.messenger import Messenger
from coralfit.support.notes import Note, count, spans

_SOURCE = "survival model"


def with_heat(colonies: pd.DataFrame, record: pd.DataFrame, notes: list[Note]) -> pd.DataFrame:
    """Return the colonies with a column `heat_dhw`, if an interval met a bleaching.

    `record` is a table of `heat_dates`.
    """
    fated = colonies[colonies.survived.notna()]
    if fated.empty or not (record.dhw >= MILD_DHW).any():
        return colonies
    if fated.start.isna().all():
        text = (
            "cannot tell whether its colonies met the heat of the record, since they have no "
            "dates. If they did, those deaths count twice. Name their year with columns.year."
        )
        notes.append(Note(_SOURCE, text, warning=True))
        return colonies
    dhw, unknown = _heat_met(fated, record, notes)
    bleached = bool((dhw >= MILD_DHW).any())
    if unknown.any():
        text = (
            f"assumes no heat in the {count(int(unknown.sum()), 'interval')} that the record of "
            "heat does not reach. If there was any, extend the record to cover the survey."
        )
        notes.append(Note(_SOURCE, text, warning=bleached))
    if not bleached:
        return colonies
    met = dhw.groupby(np.floor(fated.start)).max()
    each = (f"{value:.1f} from {year:.0f}" for year, value in met[met >= MILD_DHW].items())
    text = (
        "fits heat too, so that deaths by bleaching count once. The study's record gives these "
        f"°C-weeks to the intervals: {', '.join(each)}. If the colonies are from another reef, set "
        "survival.heat to their own DHW, or to false."
    )
    notes.append(Note(_SOURCE, text))
    return colonies.assign(heat_dhw=dhw)


def own_record(
    study: Study, frames: Mapping[str, pd.DataFrame], messenger: Messenger
) -> tuple[Study, Inputs] | None:
    """Read only the study's record of heat, and only if its survival is to be fitted with that."""
    sections = {"dhw": study.dhw, "sst": study.sst}
    recorded = any(one and (one.file or kind in frames) for kind, one in sections.items())
    if not (recorded and study.colonies and study.survival.heat is None):
        return None
    places = "projection" if study.all_reefs else "cover"
    return study, read_inputs(study, frames, messenger, (places, *sections))


def saved_fit_notes(fits: Iterable[Fit], record: pd.DataFrame) -> list[Note]:
    """Warn of a saved survival fit that spans a bleaching of this record, and ignores it."""
    for fit in fits:
        unheated = fit.model == "survival" and not fit.details["settings"].get("heat")
        if unheated and "heat_dhw" in with_heat(fit.data, _with_any_dates(record), []):
            text = (
                "the saved survival fit spans a bleaching in this study's record, and was fitted "
                "without heat. If its colonies met that heat, those deaths count twice: give the "
                "study [colonies] in place of that fit."
            )
            return [Note("fits", text, warning=True)]
    return []


def _with_any_dates(record: pd.DataFrame) -> pd.DataFrame:
    return record.fillna({"first": record.year + 0.5, "last": record.year + 0.5})


def _heat_met(
    rows: pd.DataFrame, record: pd.DataFrame, notes: list[Note]
) -> tuple[pd.Series, pd.Series]:
    """Return each interval's highest DHW, and whether the record misses part of the interval."""
    starts, ends = rows.start.to_numpy(), (rows.start + rows.years).to_numpy()
    by_year = _by_site(rows, record, notes)
    years = np.array(list(by_year))
    unknown = pd.Series(~((starts >= years.min() - 1) & (ends < years.max() + 2)), rows.index)

    def highest(dates: Iterable[float]) -> pd.Series:
        found = np.zeros(len(rows))
        for date, dhw in zip(dates, by_year.values(), strict=True):
            found = np.where((starts < date) & (date <= ends), np.maximum(found, dhw), found)
        return pd.Series(found, rows.index)

    if (rows.start.dropna() % 1 == 0).all():
        return _of_whole_years(rows, highest(years), highest(years + 0.5), notes), unknown
    # Deaths come as the heat ends, so a census in its midst has not yet seen most of them.
    dates = record.groupby("year")["last"].median()
    near = (years > np.nanmin(starts) - 1) & (years < np.nanmax(ends) + 1)
    hot = np.array([np.max(dhw) >= MILD_DHW for dhw in by_year.values()])
    if (undated := dates.isna().to_numpy() & near & hot).any():
        raise InputError(
            f"colonies: the survey may span the heat of {spans(years[undated])}, and nothing says "
            "in which months that fell. Give the first and last hot month as the key dhw.season, "
            "such as season = [3, 5]. If the colonies did not meet it, set survival.heat = false."
        )
    return highest(dates), unknown


def _by_site(rows: pd.DataFrame, record: pd.DataFrame, notes: list[Note]) -> dict[int, np.ndarray]:
    """Return each year's DHW: one value, or that of each row's own reef."""
    table = record.assign(reef=record.get("reef", "")).pivot_table("dhw", "year", "reef")
    table = table.reindex(np.unique(record.year)).fillna(0)
    mean, own = table.mean(axis=1), pd.Series(-1, rows.index)
    if table.shape[1] > 1:
        places = {spelt(reef): at for at, reef in enumerate(table.columns)}
        sites = rows.get("site", pd.Series("", rows.index))
        own = sites.map({site: places.get(spelt(site), -1) for site in sites.unique()})
        if (own < 0).any() and (mean >= MILD_DHW).any():
            text = "takes the mean heat of the study's reefs, for colonies whose site names none"
            notes.append(Note(_SOURCE, text, warning=True))
    values = np.column_stack([table, mean])
    return {int(year): one[own] for year, one in zip(table.index, values, strict=True)}


def _of_whole_years(
    rows: pd.DataFrame, after: pd.Series, before: pd.Series, notes: list[Note]
) -> pd.Series:
    """Choose between censuses that came after their year's heat, and ones that came before it.

    The deaths show which, and where there are none to show it the choice matters little.
    """
    if max(after.max(), before.max()) < MILD_DHW:
        return after
    died = (1 - rows.survived) - (1 - rows.survived).mean()
    follows = [died @ one / (one.std(ddof=0) or 1) for one in (after, before)]
    early = follows[1] > max(follows[0], 0)
    text = (
        f"takes each census to have come {'before' if early else 'after'} its year's heat, since "
        "the survey gives only years, and the deaths agree best with that. Dates would settle it."
    )
    notes.append(Note(_SOURCE, text))
    return before if early else after
