"""The colonies that could have spawned a plot's recruits."""

import numpy as np
import pandas as pd

from coralfit.surveys.colonies.survey import Survey


def parent_areas(survey: Survey) -> pd.DataFrame:
    """Return visit, species, record and parent_area_m2: what lived through each visit's interval.

    As in the simulator, colonies spawn at the size that they end it with.
    """
    records, rows, visits = survey.records, survey.intervals, survey.visits
    rows = rows[(rows.survived == 1) | rows.next_size.notna()]
    rows = rows[records.column("wanted", rows.record)]
    starts, middles = rows.start.fillna(0), visits.start.fillna(0) + visits.years / 2
    # One line orders visits by plot and then by time, so a colony's visits stand together.
    plot_width = 2 * (middles.abs().max() + starts.abs().max() + rows.years.max())
    line = np.asarray(records.column("where", visits.record) * plot_width + middles)
    order = np.argsort(line)
    began = np.asarray(records.column("where", rows.record) * plot_width + starts)
    first, last = (np.searchsorted(line[order], t) for t in (began, began + rows.years.to_numpy()))
    row = np.repeat(np.arange(len(rows)), last - first)
    later = np.arange(len(row)) - np.searchsorted(row, row)
    record = rows.record.to_numpy()[row]
    parents = pd.DataFrame(
        {
            "visit": visits.index[order[first[row] + later]],
            "species": records.frame.species.take(record).array,
            "record": record,
            "parent_area_m2": rows.next_size.fillna(rows["size"]).to_numpy()[row],
        }
    )
    totals = {"record": "first", "parent_area_m2": "sum"}
    return parents.groupby(["visit", "species"], as_index=False).agg(totals)
