"""Which columns of a colony survey belong to which census, and doubts about those left over."""

from dataclasses import dataclass, field

from coralfit.core.notes import listed
from coralfit.io.dates import CALENDAR_ROLES
from coralfit.io.fields import FATES, MARKS, TIMES, Field
from coralfit.io.headers import Header, Role, optional
from coralfit.io.table import Table
from coralfit.surveys.size_columns import find_sizes, free_fields, named_fields, size_roles
from coralfit.surveys.sizes import Sizing, assign_roles, role_at

_IDS = (
    "colony_id colony coral_id id_coral id_colony tag_id tag tag_no tag_number colony_no "
    "colony_number colony_tag id individual individual_id ind coral coral_no"
)
_PLOTS = "plot plot_id quadrat quadrat_id quad plot_no plot_number quadrat_no"
_SPECIES = "species taxon taxa species_name species_code spp sp genus"
_SITES = ("site", "site_id", "site_name", "reef", "reef_name", "location")
INTERVAL_WORDS = {"interval", "dt", "duration", "elapsed", "elap"}
_BY_CENSUS = (*FATES, *MARKS, *TIMES)
PLACE_ROLES = {
    "species": optional(*_SPECIES.split(), several=True),
    "site": optional(*_SITES, several=True),
    "plot": optional(*_PLOTS.split(), several=True),
    "transect": optional("transect", "transect_id", "transect_no"),
    "plot_area": optional(
        "plot_area", "quadrat_area", "surveyed_area", "area_surveyed", "plot_size", has_unit=True
    ),
}


def _interval_role(*units: str) -> Role:
    def test(header: Header) -> bool:
        return bool(INTERVAL_WORDS & set(header.words)) and bool(set(units) & set(header.words))

    return Role(units[:1], required=False, test=test)


INTERVAL_ROLES = {
    "years": _interval_role("years", "year", "yr", "yrs", "y"),
    "months": _interval_role("months", "month", "mo"),
    "days": _interval_role("days", "day", "d"),
}
ROLES = {
    "colony": optional(*_IDS.split(), several=True),
    "group": optional("fission_group", "fusion_group", "fission_fusion_group", "fragment_group"),
    "parent": optional("fission_parent", "split_from", "fused_into", "fused_with"),
    **PLACE_ROLES,
    **INTERVAL_ROLES,
    **CALENDAR_ROLES,
    **size_roles(staged=True),
    **dict.fromkeys(_BY_CENSUS, optional(several=True)),
    "end": optional(),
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
    looks_back: bool = False
    """Whether a row has its size and the one before, so that its time ends its interval."""


def find_columns(table: Table) -> SurveyColumns:
    others = other_fields(table)
    measure, sizes = find_sizes(table)
    if len(sizes) == 2 and {size.field.stage for size in sizes} != {""}:
        sizes.sort(key=lambda size: ["previous", "first", "", "next"].index(size.field.stage))
    paired = len(sizes) == 2 and any(size.field.stage or not size.field.census for size in sizes)
    if paired and not sizes[0].field.stage and not sizes[1].field.stage:
        sizes.sort(key=lambda size: bool(size.field.census))
    if len(sizes) > 2 and not all(size.field.census for size in sizes):
        raise table.mistake(
            f"it is not clear how {listed(table.headers[s.places[0]] for s in sizes)} follow one "
            "another. List them in order with the key columns.size, or name two as columns.size "
            "and columns.next_size."
        )
    censuses = []
    for number, size in enumerate(sizes):
        when = size.field.census if len(sizes) > 1 else ""
        if paired:
            when = ("first", "next")[number]
        censuses.append(Census(size.field.census, assign_roles(table, measure, size.places, when)))
    sizing = Sizing(table, measure, [role for census in censuses for role in census.sizes])
    looks_back = paired and sizes[0].field.stage == "previous"
    columns = SurveyColumns(sizing, censuses, Census(), looks_back)
    for place, other in _lined_up(table, others, censuses).items():
        _place(table, columns, place, other)
    return columns


def other_fields(table: Table) -> dict[int, Field]:
    named: dict[int, Field] = named_fields(table, "end", "start", "next")
    for role in _BY_CENSUS:
        named |= named_fields(table, role, role, "")
    named = {
        place: f if len(table.columns.get(f.quantity, [])) > 1 else Field(f.quantity, f.stage)
        for place, f in named.items()
    }
    said = set(table.options.columns)
    if said & {"survived", "died"} and any(f.quantity in FATES for f in named.values()):
        said |= {"survived", "died", "status"}
    timed = any(f.quantity in TIMES and f.stage != "next" for f in named.values())
    free = {}
    for place, header in free_fields(table).items():
        is_end = header.quantity in TIMES and header.stage == "next"
        superseded = "end" in said if is_end else header.quantity in said
        superseded |= timed and header.quantity in TIMES and not is_end
        if header.quantity in _BY_CENSUS and not superseded:
            free[place] = header
    return named | free


def _lined_up(table: Table, fields: dict[int, Field], censuses: list[Census]) -> dict[int, Field]:
    """Give a census to each of several columns of one kind, where their headers do not."""
    labels, lined_up = [census.label for census in censuses], dict(fields)
    for quantity in _BY_CENSUS:
        places = [at for at, header in fields.items() if header.quantity == quantity]
        headed = [fields[at].census for at in places]
        named = len(table.columns.get(quantity, [])) > 1
        if named and len(censuses) == 1 and quantity in TIMES:  # such as a year and a season
            lined_up = {at: f for at, f in lined_up.items() if at not in places}
            table.columns["census"] = table.columns.pop(quantity)
            lined_up[places[0]] = Field("census")
        elif len(labels) > 1 and all(labels) and len(places) in (len(labels), len(labels) - 1):
            # A fate for every census but the last is the fate by the next one.
            by_the_next = quantity in ("survived", "died") and headed == labels[:-1]
            unlabelled = len(places) > 1 and not any(fields[at].when for at in places)
            if by_the_next or unlabelled or (named and not set(headed) <= set(labels)):
                ends = labels[-len(places) :]
                lined_up |= {at: Field(quantity, "", c) for at, c in zip(places, ends, strict=True)}
        elif named and len(places) == len(censuses) == 2:
            lined_up |= {
                at: Field(quantity, s) for at, s in zip(places, ("first", "next"), strict=True)
            }
        elif named and not set(headed) <= set(labels):
            raise table.mistake(
                f"columns.{quantity} names {len(places)} columns for {len(labels)} censuses. List "
                "one for each census, or for each but the first."
            )
    return lined_up


def _place(table: Table, columns: SurveyColumns, place: int, header: Field) -> None:
    censuses, home = columns.censuses, columns.loose
    by_label = {census.label: census for census in censuses if census.label}
    when = header.census or header.stage
    if header.census in by_label:
        home = by_label[header.census]
    elif header.stage == "next" and len(censuses) == 1:
        home = Census()
        censuses.append(home)
    elif header.stage and len(censuses) == 2:
        home = censuses[header.stage == "next" or (header.stage == "first" and columns.looks_back)]
    elif header.census and header.quantity in FATES and len(censuses) in (1, len(by_label)):
        home = Census(header.census)  # a census at which fates alone were recorded
        censuses.append(home)
    elif header.census:
        return
    when = "at first" if when == "first" and header.quantity not in TIMES else when
    role = role_at(header.quantity, when)
    role = "end" if role == "next_start" else role
    if header.quantity in home.roles:
        rivals = [table.header(home.roles[header.quantity]), table.headers[place]]
        answers = {f"If it is '{name}'": {"columns": {header.quantity: name}} for name in rivals}
        raise table.ask(f"{listed(rivals)} could each hold the {header.quantity}.", answers)
    if any(role in census.roles.values() for census in (*censuses, columns.loose)):
        role += " again"
    joined = role == "census" and place in table.columns.get(role, [])
    table.columns[role] = table.columns[role] if joined else [place]
    home.roles[header.quantity] = role
