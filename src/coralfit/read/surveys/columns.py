"""Which columns of a colony survey belong to which census."""

from dataclasses import dataclass, field

from coralfit.read.fields import FATES, SIZES, TIMES, Field, parse_field
from coralfit.read.headers import Role, optional, parse_header
from coralfit.read.options import SurveyOptions
from coralfit.read.size_columns import find_sizes, free_fields, named_fields, size_roles
from coralfit.read.sizes import Sizing, assign_roles, role_at, sizing_of
from coralfit.read.table import Table
from coralfit.read.times import CALENDAR_ROLES
from coralfit.support.errors import InputError
from coralfit.support.notes import listed

_IDS = (
    "colony_id colony coral_id id_coral id_colony tag_id tag tag_no tag_number colony_no "
    "colony_number colony_tag id individual individual_id ind coral coral_no"
)
_PLOTS = "plot plot_id quadrat quadrat_id quad plot_no plot_number quadrat_no transect transect_id"
_BY_CENSUS = (*FATES, "recruit", *TIMES)
PLACE_ROLES = {
    "species": optional("species", "taxon", "species_name", "species_code", "spp", "sp", "genus"),
    "site": Role(
        ("site", "site_id", "site_name", "reef", "reef_name", "location"), False, several=True
    ),
    "plot": Role(tuple(_PLOTS.split()), required=False, several=True),
    "plot_area": optional(
        "plot_area", "quadrat_area", "surveyed_area", "area_surveyed", "plot_size", has_unit=True
    ),
}
INTERVAL_ROLES = {
    "years": optional(
        "years", "interval_years", "interval_yr", "elapsed_years", "elap_yr", "duration_years"
    ),
    "months": optional("interval_months", "months", "elapsed_months", "duration_months"),
    "days": optional("interval_days", "days", "elapsed_days", "duration_days"),
}
ROLES = {
    "colony": Role(tuple(_IDS.split()), required=False, several=True),
    "group": optional("fission_group", "fusion_group", "fission_fusion_group", "fragment_group"),
    "parent": optional("fission_parent", "split_from", "fused_into", "fused_with"),
    **PLACE_ROLES,
    **INTERVAL_ROLES,
    **CALENDAR_ROLES,
    **size_roles(staged=True),
    **{role: Role(required=False, several=True) for role in _BY_CENSUS},
    "end": Role(required=False),
}


@dataclass
class Census:
    """The roles that record one census, or one end of an interval."""

    label: str = ""
    sizes: list[str] = field(default_factory=list)
    roles: dict[str, str] = field(default_factory=dict)
    """By quantity, for fates and times."""

    @property
    def fates(self) -> dict[str, str]:
        return {quantity: role for quantity, role in self.roles.items() if quantity in FATES}

    @property
    def times(self) -> dict[str, str]:
        return {quantity: role for quantity, role in self.roles.items() if quantity in TIMES}


@dataclass
class SurveyColumns:
    sizing: Sizing
    censuses: list[Census]
    loose: Census
    """The fates and times whose headers name no census."""


def find_columns(table: Table, options: SurveyOptions) -> SurveyColumns:
    others = other_fields(table)
    measure, sizes = find_sizes(table, options)
    if len(sizes) == 2 and {one.field.stage for one in sizes} != {""}:
        sizes.sort(key=lambda one: {"first": 0, "": 1, "next": 2}[one.field.stage])
    paired = len(sizes) == 2 and not all(one.field.census and not one.field.stage for one in sizes)
    if paired and not sizes[0].field.stage and not sizes[1].field.stage:
        sizes.sort(key=lambda one: bool(one.field.census))
    if len(sizes) > 2 and not all(one.field.census for one in sizes):
        raise InputError(
            f"{table.label}: it is not clear how "
            f"{listed(table.headers[s.places[0]] for s in sizes)} follow one another. List them in "
            "order with the key columns.size, or name two as columns.size and columns.next_size."
        )
    censuses = []
    for number, one in enumerate(sizes):
        when = one.field.census if len(sizes) > 1 else ""
        if paired:
            when = ("first", "next")[number]
        censuses.append(Census(one.field.census, assign_roles(table, measure, one.places, when)))
    sizing = sizing_of(table, measure, [role for census in censuses for role in census.sizes])
    columns = SurveyColumns(sizing, censuses, Census())
    for at, other in others.items():
        _place(table, columns, at, other)
    _warn_of_lookalikes(table, columns)
    return columns


def other_fields(table: Table) -> dict[int, Field]:
    named: dict[int, Field] = named_fields(table, "end", "start", "next")
    for role in _BY_CENSUS:
        named |= named_fields(table, role, role, "")
    named = {
        at: f if len(table.columns.get(f.quantity, [])) > 1 else Field(f.quantity, f.stage)
        for at, f in named.items()
    }
    said = set(table.options.columns)
    if said & {"survived", "died"} and any(f.quantity in FATES for f in named.values()):
        said |= {"survived", "died", "status"}
    timed = any(f.quantity in TIMES and f.stage != "next" for f in named.values())
    free = {}
    for at, found in free_fields(table).items():
        is_end = found.quantity in TIMES and found.stage == "next"
        superseded = "end" in said if is_end else found.quantity in said
        superseded |= timed and found.quantity in TIMES and not is_end
        if found.quantity in _BY_CENSUS and not superseded:
            free[at] = found
    return named | free


def _place(table: Table, columns: SurveyColumns, at: int, found: Field) -> None:
    censuses, home = columns.censuses, columns.loose
    by_label = {census.label: census for census in censuses if census.label}
    when = found.census or found.stage
    if found.census in by_label:
        home = by_label[found.census]
    elif found.stage == "next" and len(censuses) == 1:
        home = Census()
        censuses.append(home)
    elif found.stage and len(censuses) == 2:
        home = censuses[found.stage == "next"]
    elif found.census and len(censuses) == 1 and found.quantity in FATES:
        home = Census(found.census)
        censuses.append(home)
    elif found.census and found.quantity in FATES and len(by_label) == len(censuses):
        home = Census(found.census)  # a census at which fates alone were recorded
        censuses.append(home)
    elif found.census:
        return
    role = role_at(
        found.quantity, when if when != "first" or found.quantity in TIMES else "at first"
    )
    role = "end" if role == "next_start" else role
    if found.quantity in home.roles:
        rival = table.header(home.roles[found.quantity])
        raise InputError(
            f"{table.label}: {listed([rival, table.headers[at]])} could each hold the "
            f"{found.quantity}. Choose one with the key columns.{found.quantity}."
        )
    if any(role in census.roles.values() for census in (*censuses, columns.loose)):
        role += " again"
    table.columns[role], home.roles[found.quantity] = [at], role


def _warn_of_lookalikes(table: Table, columns: SurveyColumns) -> None:
    """Warn of a column such as `area_2014b`, which may be a census that would go unread."""
    roles = [role for census in columns.censuses for role in census.sizes]
    stems = {parse_header(table.header(role)).words[:1] for role in roles}
    odd = [
        header.text
        for header in map(parse_header, table.headers)
        if header.words[:1] in stems
        and any(word.isdigit() and len(word) == 4 for word in header.words)
        and not ((found := parse_field(header)) and found.quantity in ("", *SIZES))
        and not any(header.text == table.header(role) for role in roles)
    ]
    if odd and len(columns.censuses) > 1:
        remedy = "If they are censuses, list all the size columns with the key columns.size."
        table.note(f"{listed(odd)} were not read as sizes. {remedy}", warning=True)
