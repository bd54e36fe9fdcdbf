"""Which columns hold the size, and what measure of size they are."""

from dataclasses import dataclass, replace

from coralfit.core.notes import listed
from coralfit.io.fields import SIZES, Field, census_label, log_in, parse_field, year_named
from coralfit.io.headers import SQUARE_METRES, Header, Role, parse_header, wildcard_part, words_of
from coralfit.io.numbers import is_blank
from coralfit.io.options import SizeOptions
from coralfit.io.questions import one_of
from coralfit.io.table import Table

ELLIPSE = "length and width"
_NAMEABLE = [q for q in SIZES if q != "other"]
_LONG_AXES = ("length", "diameter", "size")
_PREFERRED = ("area", ELLIPSE, "diameter", "radius", "size", "length", "other", "height", "width")


def _may_be_a_size(header: Header) -> bool:
    field = parse_field(header)
    return field is not None and field.quantity in ("", *SIZES)


def size_roles(staged: bool, required: bool = True) -> dict[str, Role]:
    """Return the roles by which a study may name sizes. `size` finds those that it does not."""
    group = "size" if required else False
    prefixes = ("", "next_") if staged else ("",)
    nameable = [prefix + quantity for prefix in prefixes for quantity in _NAMEABLE]
    roles = {role: Role(required=group, several=True) for role in nameable if role != "size"}
    return {"size": Role(required=group, test=_may_be_a_size, several=True), **roles}


@dataclass(frozen=True)
class SizeColumns:
    field: Field
    places: tuple[int, ...]
    """One column, or a length and a width."""


def named_fields(table: Table, role: str, quantity: str, stage: str) -> dict[int, Field]:
    """Return the columns that the study names for a role: one, or one for each census."""
    names, places = table.options.columns.get(role), table.columns.get(role, [])
    fields = {}
    for number, place in enumerate(places if names else [], start=1):
        field = parse_field(parse_header(header := table.headers[place]))
        census = field.census if field else year_named(header)
        if len(places) == 1:
            fields[place] = Field(quantity, stage, census)
            continue
        if isinstance(names, str) and "*" in names:
            part = wildcard_part(names, header) or header
            census = census_label(words_of(part)) or year_named(part) or part
        fields[place] = Field(quantity, "", census or str(number))
    return fields


def free_fields(table: Table) -> dict[int, Field]:
    """Return what the headers say of the columns that no other role has taken."""
    guessed = set() if "size" in table.options.columns else {"size"}
    others = [role for role in table.columns if role not in guessed and "." not in role]
    taken = {place for role in others for place in table.columns[role]}
    parsed = {place: parse_field(parse_header(h)) for place, h in enumerate(table.headers) if h}
    return {place: field for place, field in parsed.items() if field and place not in taken}


def find_sizes(table: Table[SizeOptions]) -> tuple[str, list[SizeColumns]]:
    """Return the measure, and its columns at each census in the order of the file."""
    fields = _candidates(table)
    present = {field.quantity for field in fields.values()}
    if len(present) > 1:
        filled = {f.quantity for at, f in fields.items() if not is_blank(table.column_at(at)).all()}
        present = filled or present
    if "width" in present and present & set(_LONG_AXES):
        present.add(ELLIPSE)
    held = _column_for(table, present)
    first = next(q for q in _LONG_AXES if q in present) if held == ELLIPSE else held
    mains = _by_census(table, fields, first, "size")
    if first == "size" or len(mains) == 1:  # `size` may stand beside `next_area`, or the reverse
        beside = {"size", "area", "diameter"} if first == "size" else {"size"}
        staged = {at: f for at, f in fields.items() if f.quantity in beside and f.stage == "next"}
        if len(mains) == len(staged) == 1 and "next" not in mains:
            mains["next"] = next(iter(staged))
    widths = _by_census(table, fields, "width", "width") if held == ELLIPSE else {}
    _check_two_diameters(table, first, mains)

    sizes = []
    for when, place in mains.items():
        field, across = fields[place], widths.get(when, widths.get(fields[place].census or when))
        if held == ELLIPSE and across is None:
            raise table.mistake(
                f"'{table.headers[place]}' has no width beside it. Name the widths with the key "
                'columns.width, or use lengths alone with measure = "diameter".'
            )
        sizes.append(SizeColumns(field, (place,) if across is None else (place, across)))
    return table.options.measure or _measure(table, held, sizes[0].places[0]), sizes


def _candidates(table: Table) -> dict[int, Field]:
    named: dict[int, Field] = {}
    for quantity in _NAMEABLE:
        named |= named_fields(table, quantity, quantity, "first")
        named |= named_fields(table, f"next_{quantity}", quantity, "next")
    free = free_fields(table)
    unnamed = {at: field for at, field in free.items() if field.quantity in SIZES}
    if not named:
        bare = {at: replace(f, quantity="size") for at, f in free.items() if not f.quantity}
        return unnamed or bare

    mains = [field for field in named.values() if field.quantity != "width"]
    quantities, stages = {f.quantity for f in mains}, {f.stage for f in mains}

    def completes(field: Field) -> bool:
        if field.quantity == "width":
            return "length" in quantities and len(mains) == len(named)
        alike = field.quantity in quantities or "size" in quantities
        missing_end = stages == {"next"} or (stages == {"first"} and field.stage == "next")
        return not mains or (alike and missing_end)

    return dict(sorted((named | {at: f for at, f in unnamed.items() if completes(f)}).items()))


def _column_for(table: Table[SizeOptions], present: set[str]) -> str:
    """Return the quantity whose columns are to be read."""
    wanted = table.options.measure
    usable = (wanted,) if wanted == ELLIPSE else (wanted, "size", "length", "width")
    held = next((q for q in (usable if wanted else _PREFERRED) if q in present), None)
    if held is None and wanted == "other" and len(present) == 1:
        return min(present)
    if held is None:
        raise table.mistake(
            f"no column is known to hold the {wanted or 'size'}. The headers are "
            f"{listed(filter(None, table.headers), 40)}. Name the right one with the key "
            f"columns.{'length and columns.width' if wanted == ELLIPSE else 'size'}."
        )
    return held


def _by_census(table: Table, fields: dict[int, Field], quantity: str, role: str) -> dict[str, int]:
    places = [place for place, field in fields.items() if field.quantity == quantity]
    raw = [place for place in places if not log_in(parse_header(table.headers[place]))]
    raw_whens = {fields[place].when for place in raw}
    by_census: dict[str, int] = {}
    for place in places:
        when = fields[place].when
        if place not in raw and when in raw_whens:
            continue
        if when in by_census:
            raise table.mistake(
                f"{listed([table.headers[by_census[when]], table.headers[place]])} could each hold "
                f"the {quantity}. Choose with the key columns.{role}; if they have one name, "
                "change it in the file."
            )
        by_census[when] = place
    return {
        ("first" if when == "" and "first" not in by_census else when): place
        for when, place in by_census.items()
    }


def _check_two_diameters(table: Table, quantity: str, mains: dict[str, int]) -> None:
    headers = [table.headers[place] for place in mains.values()]
    bare = all(len(parse_header(header).words) == 2 for header in headers)
    if quantity == "diameter" and set(mains) == {"1", "2"} and bare:
        roles = {"axes": ("length", "width"), "censuses": ("diameter", "next_diameter")}
        raise table.ask(
            f"{listed(headers)} could be two axes of a colony, or two censuses. Which are they?",
            {f"If {k}": {"columns": dict(zip(r, headers, strict=True))} for k, r in roles.items()},
        )


def _measure(table: Table[SizeOptions], held: str, place: int) -> str:
    if held not in ("size", "length", "width"):
        return held
    unit = parse_header(table.headers[place]).unit or table.options.unit
    if held == "size" and unit in SQUARE_METRES:
        return "area"
    if held == "size" and unit is None:
        answers = {f"If it is an area in {u}": {"unit": u} for u in ("cm2", "mm2", "m2")}
        for length in ("cm", "mm"):
            answers[f"If it is a diameter in {length}"] = {"unit": length, "measure": "diameter"}
        text = f"the column '{table.headers[place]}' names no unit or measure. What is it?"
        raise table.ask(text, answers)
    text = f"it is not clear what '{table.headers[place]}' measures. What is its key `measure`?"
    raise table.ask(text, one_of("measure", "diameter", "radius", "height", "other"))
