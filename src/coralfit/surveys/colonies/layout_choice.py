"""Telling what a row of a survey is."""

from coralfit.core.notes import listed
from coralfit.io.options import SurveyOptions
from coralfit.io.table import Table
from coralfit.surveys.colonies.columns import INTERVAL_ROLES, SurveyColumns
from coralfit.surveys.colonies.fates import Observer

LAYOUT_WORDS = {
    "transitions": "a colony over one interval",
    "long": "a colony at one census",
    "wide": "a colony at every census",
    "sizes": "a size with no fate",
}
_ENOUGH_DEATHS = 5


def choose_layout(
    table: Table,
    options: SurveyOptions,
    columns: SurveyColumns,
    observer: Observer,
    one_of_several: bool,
) -> str:
    censuses, loose = columns.censuses, columns.loose
    has_interval = any(map(table.has, INTERVAL_ROLES))
    if options.layout:
        fits = {"wide": len(censuses) > 1, "transitions": len(censuses) < 3}
        if not fits.get(options.layout, len(censuses) == 1):
            headers = listed(table.header(role) for c in censuses for role in c.sizes)
            raise table.mistake(
                f"its sizes ({headers}) do not suit the layout '{options.layout}'. Change the key "
                "`layout`, or name the sizes under `columns`."
            )
        return options.layout
    if len(censuses) > 1:
        dated = all(len(census.label) >= 4 for census in censuses)
        paired = not dated or loose.roles or has_interval or options.years
        return "transitions" if len(censuses) == 2 and paired else "wide"

    recurring = table.has("colony") and (
        one_of_several or not table.cells("colony").str.lower().is_unique
    )
    if loose.fates:
        return _meaning_of_a_fate(table, columns, observer, recurring, has_interval)
    if recurring:
        return "long"
    raise table.mistake(
        "has one size for each colony, and no next size or fate. Name them with "
        "the keys columns.next_size and columns.survived. If each row is one census of a colony, "
        'name columns.colony and columns.date. For sizes alone, set layout = "sizes".'
    )


def _meaning_of_a_fate(
    table: Table, columns: SurveyColumns, observer: Observer, recurring: bool, has_interval: bool
) -> str:
    """Return whether a row's fate is at its own census (long) or at the next (transitions)."""
    dead, role = observer.fates(columns.loose).dead, columns.censuses[0].sizes[0]
    values = table.numbers_among(role, table.cells(role))
    sized = (values.notna() & (values != 0))[dead]
    worded_as_outcome = "status" not in columns.loose.fates
    if not dead.any():
        return "transitions" if worded_as_outcome and (has_interval or not recurring) else "long"
    if sized.mean() <= 0.1:
        return "long"
    # A colony's only row cannot be its death, unless that row also holds its size beforehand.
    alone = ~table.cells("colony").duplicated(keep=False)[dead]
    few = len(sized) < _ENOUGH_DEATHS
    likely = worded_as_outcome and (alone.any() or few or has_interval or not table.has("colony"))
    if sized.mean() >= 0.9 and (likely or alone.mean() > 0.5):
        return "transitions"
    fate = table.header(next(iter(columns.loose.fates.values())))
    raise table.mistake(
        f"dead colonies have sizes, so '{fate}' could be a colony's state at the "
        'row\'s own census, or its fate by the next. For the first, set layout = "long" and '
        'sizes_of_dead = "ignore". For the second, set layout = "transitions".'
    )
