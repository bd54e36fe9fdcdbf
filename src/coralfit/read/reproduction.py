"""Egg counts, polyp counts and settlement tiles."""

import pandas as pd

from coralfit.read.headers import Role
from coralfit.read.options import Site, TableOptions
from coralfit.read.table import Source, Table
from coralfit.support.errors import InputError
from coralfit.support.notes import Note, count

FECUNDITY_ROLES = {
    "colony": Role(("colony_id", "id", "colony", "tag")),
    "area": Role(("area", "planar_area")),
    "eggs": Role(("eggs", "oocytes")),
    "polyps": Role(("polyps",), required=False),
    "mature": Role(("mature", "mature_polyps"), required=False),
}
POLYP_ROLES = {"area": Role(("area",)), "polyps": Role(("polyps",))}
TILE_ROLES = {
    "area": Role(("area", "surface")),
    "settlers": Role(("settlers", "recruits", "init")),
    "survivors": Role(("survivors", "surv")),
}


def read_fecundity(
    sources: list[Source], options: TableOptions, site: Site, notes: list[Note]
) -> pd.DataFrame:
    """Return colony, area_m2, polyps, mature, eggs: the counts summed over a colony's polyps."""
    tables = [Table(source, FECUNDITY_ROLES, options, notes) for source in sources]
    return pd.concat([_egg_counts(table) for table in tables], ignore_index=True)


def _egg_counts(table: Table) -> pd.DataFrame:
    frame = pd.DataFrame(
        {
            "colony": table.text("colony"),
            "area_m2": table.areas_m2("area"),
            "polyps": table.counts("polyps"),
            "mature": table.counts("mature"),
            "eggs": table.counts("eggs"),
        }
    )
    frame = table.complete(frame, {"area_m2": "area", "eggs": "eggs"})
    if table.has("polyps"):
        if not table.has("mature"):
            raise InputError(
                f"{table.label}: counts polyps by colony, so it needs the number with eggs too. "
                "Name that column with the key columns.mature."
            )
        frame = table.complete(frame, {"polyps": "polyps", "mature": "mature"})
        table.refuse(frame.polyps == 0, "polyps", "is not a number of polyps above 0")
        table.refuse(frame.mature > frame.polyps, "mature", "is more than the polyps examined")
        mismatch = (frame.eggs < frame.mature) | ((frame.eggs > 0) & (frame.mature == 0))
        table.refuse(mismatch, "eggs", "cannot be the total of eggs in this row's mature polyps")
        return frame.astype({"polyps": int, "mature": int, "eggs": int})

    table.refuse(frame.colony == "", "colony", "does not say which colony the polyp is from")
    frame = frame.assign(polyps=1, mature=frame.eggs > 0)
    colonies = frame.groupby(["colony", "area_m2"], sort=False).sum().astype(int).reset_index()
    table.note(
        f"summed {count(len(frame), 'polyp')} into {count(len(colonies), 'colony', 'colonies')}; "
        "a polyp with eggs counts as mature"
    )
    reused = colonies.colony[colonies.colony.duplicated()].unique()
    if len(reused):
        table.note(
            f"{count(len(reused), 'ID')} with several areas ({', '.join(reused[:5])}): each area "
            "is taken as a colony of its own"
        )
    return colonies


def read_polyp_density(
    sources: list[Source], options: TableOptions, site: Site, notes: list[Note]
) -> pd.DataFrame:
    """Return area_m2 and polyps: the area of colony surface examined, and the polyps in it."""
    frames = []
    for source in sources:
        table = Table(source, POLYP_ROLES, options, notes)
        frame = pd.DataFrame({"area_m2": table.areas_m2("area"), "polyps": table.numbers("polyps")})
        table.refuse(frame.polyps <= 0, "polyps", "is not a number of polyps above 0")
        frames.append(table.complete(frame, {"area_m2": "area", "polyps": "polyps"}))
    return pd.concat(frames, ignore_index=True)


def read_tiles(
    sources: list[Source], options: TableOptions, site: Site, notes: list[Note]
) -> pd.DataFrame:
    """Return area_m2, settlers and survivors, for each tile that had settlers."""
    frames = []
    for source in sources:
        table = Table(source, TILE_ROLES, options, notes)
        frame = pd.DataFrame(
            {
                "area_m2": table.areas_m2("area"),
                "settlers": table.counts("settlers"),
                "survivors": table.counts("survivors"),
            }
        )
        frame = table.complete(frame, dict(zip(frame, TILE_ROLES, strict=True)))
        table.refuse(frame.survivors > frame.settlers, "survivors", "is more than the settlers")
        table.leave_out(frame.settlers == 0, "with no settlers")
        frames.append(frame[frame.settlers > 0].astype({"settlers": int, "survivors": int}))
    return pd.concat(frames, ignore_index=True)
