"""When each plot was searched. A plot with no live colony is told from a census not made."""

import numpy as np
import pandas as pd

from coralfit.core.errors import InputError
from coralfit.core.notes import count
from coralfit.io.questions import Question
from coralfit.surveys.colonies.fates import ALIVE, DEAD
from coralfit.surveys.colonies.records import Records

_VISIT = ["plot", "census"]
_SMALL = 0.25


def find_searches(seen: pd.DataFrame, records: Records) -> pd.DataFrame:
    """Return the record and time of each search, by plot and census."""
    found = seen.loc[
        (seen.state >= ALIVE) | seen.placeholder, [*_VISIT, "record", "time", "stretch"]
    ]
    own = found.groupby(_VISIT).agg({"record": "first", "time": "median", "stretch": "first"})
    sites = pd.factorize(records.frame.site)[0] * (records.frame["plot"] != "").any()
    own = own.assign(site=sites[own.record]).reset_index()
    plots = own.groupby(["site", "stretch", "plot"]).agg(
        record=("record", "first"), first=("census", "min"), last=("census", "max")
    )
    censuses = own.groupby(["site", "stretch", "census"], as_index=False).time.median()
    due = plots.reset_index().merge(censuses).set_index(_VISIT).sort_index()
    own = own.set_index(_VISIT)[["record", "time"]]
    if len(due) > len(own):
        empty = due[_may_be_empty(due, seen, records) & ~due.index.isin(own.index)]
        own = pd.concat([own, empty[list(own)][: len(empty) * were_searched(empty, records)]])
    return own.sort_index()


def _may_be_empty(due: pd.DataFrame, seen: pd.DataFrame, records: Records) -> np.ndarray:
    """Return where a plot could have had no live colony, and it would matter if it had none."""
    plot, census = (due.index.get_level_values(name).to_numpy() for name in _VISIT)
    living = seen[seen.state == ALIVE].sort_values("census")
    lives = living.groupby("history").agg(
        plot=("plot", "first"),
        census=("census", "first"),
        last=("census", "last"),
        size=("size", "first"),
        recruit=("recruit", "first"),
    )
    # A colony that is alive before and after shows that nobody looked.
    reach = lives.groupby(_VISIT)["last"].max().reindex(due.index).fillna(-1)
    unspanned = reach.groupby("plot").cummax().to_numpy() <= census
    founders = lives[lives.census == lives.groupby("plot").census.transform("min")]
    small = founders["size"] < living["size"].quantile(_SMALL)
    all_new = (founders.recruit if lives.recruit.any() else small).groupby(founders["plot"]).all()
    left = ~lives.index.isin(seen.history[seen.state == DEAD]) & (
        lives["last"] == lives["plot"].map(due["last"].groupby("plot").max())
    )
    has_recruits, any_left = len(founders) < len(lives), np.isin(plot, lives["plot"][left])
    afterwards = np.where(any_left, records.key("blank") == "dead", has_recruits)
    before, after = census < due["first"].to_numpy(), census > due["last"].to_numpy()
    matters = np.select([before, after], [np.isin(plot, all_new.index[all_new]), afterwards], True)
    return np.asarray(unspanned & matters)


def were_searched(empty: pd.DataFrame, records: Records) -> bool:
    """Return the study's word on these visits, which have a record and a time but no sighting."""
    if len(empty) and not records.key("empty_plots"):
        site, plot = records.frame.loc[empty.record.iloc[0], ["site", "plot"]]
        name = "/".join(filter(None, (site, plot)))
        text = (
            f"{records.request.label}: {f'the plot {name!r}' if name else 'the survey'} has no "
            f"colony, alive or dead, at the census of {round(empty.time.iloc[0], 2):g}. The survey "
            f"has {count(len(empty), 'such gap')}. Was each searched?"
        )
        answers = {
            "If they were searched and had no live colony": {"empty_plots": "searched"},
            "If those censuses were not made": {"empty_plots": "not searched"},
        }
        raise InputError(Question(text, answers))
    return records.key("empty_plots") == "searched"


def with_intervals(searches: pd.DataFrame) -> pd.DataFrame:
    """Return each search's record, and the start and years of the time since the one before."""
    start = searches.groupby("plot").time.shift()
    return searches[["record"]].assign(start=start, years=searches.time - start)
