"""What a bleaching did: the change in cover of reefs, or the fates of colonies, against DHW."""

import pandas as pd

from coralfit.core.size import AREA
from coralfit.io.fields import SIZES
from coralfit.io.headers import Role, optional
from coralfit.io.request import Request
from coralfit.io.shares import read_shares
from coralfit.io.table import Table
from coralfit.surveys.colonies.columns import Census
from coralfit.surveys.colonies.fates import Observer
from coralfit.surveys.covariates import stacked, with_covariates
from coralfit.surveys.size_columns import free_fields, size_roles
from coralfit.surveys.sizes import single_areas

CHANGE = "cover_change_fraction"
_FATES = {
    "survived": ("survived", "survival", "surv", "alive"),
    "died": ("died", "dead", "mortality"),
    "status": ("status", "fate"),
}
ROLES = {
    "dhw": Role(("dhw", "max_dhw", "dhw_max", "degree_heating_weeks"), has_unit=True),
    "change": optional("cover_change", "change", "change_in_cover", has_unit=True),
    "before": optional("cover_before", "before", "initial_cover", "pre_cover", has_unit=True),
    "after": optional("cover_after", "after", "final_cover", "post_cover", has_unit=True),
    **{role: optional(*headers) for role, headers in _FATES.items()},
    **size_roles(staged=False, required=False),
}


def read_bleaching(request: Request) -> pd.DataFrame:
    """Return dhw, with cover_change_fraction, or with survived and any area_m2."""
    frames = request.each(ROLES, _read)
    if len({CHANGE in frame for frame in frames}) > 1:
        raise request.mistake(
            "some tables give changes in cover and some give colonies' fates, which one model "
            "cannot join. Keep one kind."
        )
    return stacked(frames)


def _read(table: Table) -> pd.DataFrame:
    frame = pd.DataFrame({"dhw": table.numbers("dhw")})
    table.refuse(frame.dhw < 0, "dhw", "is not a DHW of 0 or more")
    if table.has("change") or (table.has("before") and table.has("after")):
        response, (frame[CHANGE], role) = CHANGE, _change(table)
    elif role := next(filter(table.has, _FATES), ""):
        response, frame = "survived", frame.assign(**_colonies(table, role))
    else:
        raise table.mistake(
            "needs a change in cover, the cover before and after, or colonies' fates. Name them "
            "with columns.change, columns.before and columns.after, or columns.survived."
        )
    return table.complete(with_covariates(table, frame), {"dhw": "dhw", response: role})


def _change(table: Table) -> tuple[pd.Series, str]:
    if table.has("before") and table.has("after") and "change" not in table.options.columns:
        covers = read_shares(table, ["before", "after"])
        for role, cover in covers.items():
            table.refuse((cover < 0) | (cover > 1), role, "is not a cover from 0 to 100%")
        remedy = "Leave the row out with the key `drop`."
        table.refuse(covers["before"] == 0, "before", "leaves no cover to lose", remedy)
        return covers["after"] / covers["before"] - 1, "after"
    change = read_shares(table, ["change"])["change"]
    table.refuse(change < -1, "change", "is a loss of more than all the cover")
    table.note(
        f"'{table.header('change')}' is read as a share of the cover before, with losses negative. "
        "If it is in points of cover, give the columns `before` and `after` instead.",
        warning=bool(change.median() > 0),
    )
    return change, "change"


def _colonies(table: Table, role: str) -> dict[str, pd.Series]:
    observer = Observer(table)
    said = observer.fates(Census(roles={role: role}))
    observer.finish()
    alive = said.alive | said["not measured"]
    columns = {"survived": alive.astype(float).where(alive | said.dead)}
    named = any(map(table.has, size_roles(staged=False)))
    if named or any(field.quantity in SIZES for field in free_fields(table).values()):
        columns[AREA] = single_areas(table)[0]
    return columns
