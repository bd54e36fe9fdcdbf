"""The ledger's table: each census's colonies, by what became of them."""

from typing import Any

import numpy as np
import pandas as pd

from coralfit.surveys.colonies.histories import Histories
from coralfit.surveys.colonies.records import Records
from coralfit.surveys.colonies.when import census_numbers

_AT_START = ["survived", "died", "not found", "other"]
_MOST_LINES = 200


def by_census(survey: Histories, records: Records) -> list[dict[str, Any]]:
    """`other` are the colonies that split or fused, or whose table gives no fates."""
    rows, visits = survey.intervals, survey.visits.loc[survey.recruits.visit]
    fate = np.select([rows.survived == 0, (rows.survived == 1) | rows.next_size.notna()], [1, 0], 3)
    parts = [
        rows[["record", "start", "years"]].assign(fate=fate),
        survey.unfinished.assign(fate=2 + survey.unfinished.changed),
        visits.assign(record=survey.recruits.record.to_numpy(), fate=4),
    ]
    every = pd.concat([part[["record", "start", "years", "fate"]] for part in parts])
    every = every[records.column("wanted", every.record)].reset_index(drop=True)
    every["census"] = census_numbers(every.start, rows.years)
    groups = [name for name in ("species", "site") if (records.frame[name] != "").any()]
    every = every.join(records.frame[groups].take(every.record).reset_index(drop=True))
    if "site" in groups and every.groupby([*groups, "census"]).ngroups > _MOST_LINES:
        groups.remove("site")
    counts = every.groupby([*groups, "census", "fate"]).size().unstack(fill_value=0)
    counts = counts.reindex(columns=range(5), fill_value=0).set_axis(
        [*_AT_START, "recruits"], axis=1
    )
    counts.insert(0, "at start", counts[_AT_START].sum(axis=1))
    times = (
        every.groupby("census").start.median().map(lambda time: f"{time:.2f}".removesuffix(".00"))
    )
    table = counts.reset_index().assign(
        census=lambda t: t.census.map(times.replace("nan", "first"))
    )
    return list(table.drop(columns=[] if table.other.any() else "other").to_dict("records"))
