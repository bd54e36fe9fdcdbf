"""Egg counts, polyp counts and settlement tiles."""

import pandas as pd

from coralfit.core.notes import count, listed
from coralfit.io.headers import Header, Role, optional
from coralfit.io.table import Table
from coralfit.surveys.covariates import covariate_names, for_each_table, with_covariates
from coralfit.surveys.size_columns import size_roles
from coralfit.surveys.sizes import plain_areas, single_areas

_EGGS = ("eggs", "oocytes", "egg_count", "n_eggs", "total_eggs", "number_of_eggs")
_MOST_EGGS_IN_A_POLYP = 1000


def _is_one_polyp(header: Header) -> bool:
    *words, number = header.words or ("",)
    return number.isdigit() and len(number) < 3 and bool(words) and set(words) <= {"polyp", *_EGGS}


FECUNDITY_ROLES = {
    "colony": optional("colony_id", "id", "colony", "coral_id", "tag", several=True),
    "site": optional("site", "reef", "location"),
    "eggs": Role(_EGGS, test=_is_one_polyp, several=True),
    "polyps": optional("polyps", "n_polyps", "polyps_examined", "polyps_dissected"),
    "mature": optional("mature", "mature_polyps", "n_mature", "polyps_with_eggs"),
    **size_roles(staged=False),
}
POLYP_ROLES = {
    "area": Role(("area", "sample_area"), has_unit=True),
    "polyps": Role(("polyps", "n_polyps", "polyp_count")),
}
TILE_ROLES = {
    "area": Role(("area", "tile_area", "surface", "surface_area"), has_unit=True),
    "settlers": Role(("settlers", "settled", "n_settlers", "recruits", "initial", "init")),
    "survivors": Role(("survivors", "n_survivors", "survived", "surv", "alive", "final")),
}


@for_each_table(FECUNDITY_ROLES)
def read_fecundity(table: Table) -> pd.DataFrame:
    """Return colony, area_m2, polyps, mature, eggs: the counts summed over a colony's polyps."""
    areas, size = single_areas(table)
    frame = pd.DataFrame({"colony": table.text("colony"), "area_m2": areas})
    frame = frame.assign(polyps=table.counts("polyps"), mature=table.counts("mature"))
    sites = table.names("site")
    if len(places := table.columns["eggs"]) > 1:
        frame = _with_polyps_summed(table, frame, places)
    else:
        frame["eggs"] = table.counts("eggs")
    if (sites.groupby(frame.colony).nunique() > 1).any():
        table.note("IDs recur in different sites, so each is joined to its site")
        frame["colony"] = (sites + "/" + frame.colony).mask(frame.colony == "", "")
    by_colony = frame[frame.colony != ""].groupby("colony").area_m2
    only = by_colony.transform("first").where(by_colony.transform("nunique") == 1)
    if (frame.area_m2.isna() & only.notna()).any():
        table.note("where a size is blank, it was taken from the colony's other rows")
    frame["area_m2"] = frame.area_m2.fillna(only)
    frame = table.complete(with_covariates(table, frame), {"area_m2": size, "eggs": "eggs"})
    if len(places) == 1 and not table.has("polyps"):
        return _polyps_into_colonies(table, frame)
    if len(places) == 1:
        table.need("counts polyps by colony, so it needs the number with eggs too", "mature")
        frame = table.complete(frame, {"polyps": "polyps", "mature": "mature"})
        table.refuse(frame.polyps == 0, "polyps", "is not a number of polyps above 0")
        table.refuse(frame.mature > frame.polyps, "mature", "is more than the polyps examined")
        mismatch = (frame.eggs < frame.mature) | ((frame.eggs > 0) & (frame.mature == 0))
        table.refuse(mismatch, "eggs", "cannot be the total of eggs in this row's mature polyps")
    return frame.astype({"polyps": int, "mature": int, "eggs": int})


def _polyps_into_colonies(table: Table, frame: pd.DataFrame) -> pd.DataFrame:
    if not table.has("colony"):
        raise table.mistake(
            "has a row for each polyp, so it needs their colonies. Name that column with the key "
            "columns.colony. If a row is a colony, name columns.polyps and columns.mature."
        )
    table.refuse(frame.colony == "", "colony", "does not say which colony the polyp is from")
    if frame.colony.is_unique or frame.eggs.median() > _MOST_EGGS_IN_A_POLYP:
        text = "each row is read as one polyp. If it is a colony's total or mean, that is wrong"
        table.warn(f"{text}: name columns.polyps and columns.mature too.")
    frame = frame.assign(polyps=1, mature=frame.eggs > 0)
    counts = ["polyps", "mature", "eggs"]
    groups = frame.groupby([n for n in frame if n not in counts], sort=False, dropna=False)
    colonies = groups.sum().astype(int).reset_index()[frame.columns]
    if (split := colonies.duplicated(["colony", "area_m2"])).any():
        table.warn(
            f"polyps of one colony differ in {listed(covariate_names(table.options))}, so each "
            f"kind is taken as a colony of its own: {listed(colonies.colony[split].unique(), 5)}"
        )
    table.note(
        f"summed {count(len(frame), 'polyp')} into {count(len(colonies), 'colony', 'colonies')}; "
        "a polyp with eggs counts as mature"
    )
    reused = colonies.colony[colonies.colony.duplicated() & ~split].unique()
    if len(reused):
        table.note(
            f"{count(len(reused), 'ID')} with several areas ({listed(reused, 5)}): each area "
            "is taken as a colony of its own"
        )
    return colonies


def _with_polyps_summed(table: Table, frame: pd.DataFrame, places: list[int]) -> pd.DataFrame:
    roles = {f"eggs {number}": [place] for number, place in enumerate(places, start=1)}
    table.columns |= roles
    eggs = pd.concat(map(table.counts, roles), axis=1)
    table.note("each column of eggs is one polyp; a polyp with eggs counts as mature")
    totals = eggs.sum(axis=1, min_count=1)
    return frame.assign(polyps=eggs.count(axis=1), mature=(eggs > 0).sum(axis=1), eggs=totals)


@for_each_table(POLYP_ROLES)
def read_polyp_density(table: Table) -> pd.DataFrame:
    """Return area_m2 and polyps: the area of colony surface examined, and the polyps in it."""
    frame = pd.DataFrame({"area_m2": plain_areas(table, "area"), "polyps": table.numbers("polyps")})
    table.refuse(frame.polyps <= 0, "polyps", "is not a number of polyps above 0")
    return table.complete(with_covariates(table, frame), {"area_m2": "area", "polyps": "polyps"})


@for_each_table(TILE_ROLES)
def read_tiles(table: Table) -> pd.DataFrame:
    """Return area_m2, settlers and survivors, for each tile that had settlers."""
    frame = pd.DataFrame({"area_m2": plain_areas(table, "area")})
    frame = frame.assign(settlers=table.counts("settlers"), survivors=table.counts("survivors"))
    table.refuse(frame.survivors > frame.settlers, "survivors", "is more than the settlers")
    frame = table.complete(with_covariates(table, frame), dict(zip(frame, TILE_ROLES, strict=True)))
    table.leave_out(frame.settlers == 0, "with no settlers")
    return frame[frame.settlers > 0].astype({"settlers": int, "survivors": int})
