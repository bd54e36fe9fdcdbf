"""The exports of MERMAID and CoralNet, whose columns are defined in their source.

Only the columns named here are read, so no observer's name or address can reach a result.
"""

import re
from itertools import takewhile
from pathlib import Path

import numpy as np
import pandas as pd

from coralfit.core.errors import InputError, suggest
from coralfit.core.notes import count, listed
from coralfit.io.files.opening import read_grids
from coralfit.io.headers import bare_header, position
from coralfit.io.options import CoverOptions
from coralfit.io.questions import Answers, Keys
from coralfit.io.table import Table
from coralfit.surveys.reefs import FURTHEST_KM, is_located, km_from_first_row, positions
from coralfit.surveys.replicates import time_columns

_OF_MERMAID = {
    "cover": r"percentcover(by)?benthiccategory(avg|average)?hardcoral",
    "sd": r"percentcover(by)?benthiccategory(sd|standarddeviation)hardcoral",
    "effort": r"sampleunitcount",
    "reef": r"site(name)?",
    "date": r"sampledate",
    "year": r"(sampledate)?year",
    "month": r"(sampledate)?month",
    "day": r"(sampledate)?day",
    "replicate": r"transectnumber",
}
_TELL_APART = r"project(name)?|country(name)?|siteid"
_DEPTH, _ONE_DEPTH_M = r"depth(avg|average)?", 4
_STATUS, _IMAGES = "Annotation status", ("Image name", "Name")
_OF_AN_IMAGE = ("Image ID", *_IMAGES, _STATUS, "Annotation area", "Points")
_OF_PEOPLE = re.compile(r"(?i)observer|diver|photographer|annotator|surveyor|analyst|mail|user")
_OF_THE_CAMERA = ("Height", "Camera", "Comments")
"""The source's own fields stand between the date and these."""
_UNNAMED = re.compile(r"Aux\d")


def _headed(header: list[str], pattern: str) -> list[str]:
    return [name for name in header if re.fullmatch(pattern, bare_header(name))]


def _is_of_mermaid(header: list[str]) -> bool:
    return bool(_headed(header, _OF_MERMAID["cover"]))


def export_keys(header: list[str], several: bool) -> Keys:
    """Return the keys that an export needs. Every column that they do not name is passed over."""
    keys: Keys = {"unit": "percent", "ignore": dict.fromkeys(filter(None, header), True)}
    if _is_of_mermaid(header):
        columns = {role: next(iter(_headed(header, p)), "") for role, p in _OF_MERMAID.items()}
        return keys | {"columns": columns}
    images = [name for name in _IMAGES if name in header]
    if _STATUS in header and images:
        return keys | {"columns": {"image": images[0]}}
    return {}


def image_facts(path: Path) -> pd.DataFrame:
    """Return when and where each image of CoralNet's metadata was taken, by its name."""
    grid = read_grids(path, None, lambda one: ("Date" in one.row(0), len(one.row(0))), [])[0]
    top, *rows = np.flatnonzero(grid.filled()).tolist() or [-1]
    headers = grid.row(top) if rows else []
    if headers[:1] != ["Name"] or "Date" not in headers:
        raise InputError(
            f"{path.name}: is not CoralNet's metadata, whose headers begin with Name and Date. "
            "Export that for the same images, or remove the key `metadata`."
        )
    own = takewhile(lambda header: not header.startswith(_OF_THE_CAMERA), headers)
    kept = [*own, *(header for header in ("Latitude", "Longitude", "Depth") if header in headers)]
    facts = pd.DataFrame(
        {
            header: grid.column(headers.index(header), np.array(rows))
            for header in kept
            if not _OF_PEOPLE.search(header)
        }
    ).drop_duplicates()
    if (twice := facts.Name.duplicated()).any():
        raise InputError(
            f"{path.name}, {grid.in_rows(facts.index[twice])}: {listed(facts.Name[twice])} stands "
            "twice, with different metadata. Keep one row for each image."
        )
    return facts.loc[:, (facts != "").any()].set_index("Name")


def prepare_export(table: Table[CoverOptions]) -> None:
    if _is_of_mermaid(table.headers):
        _refuse_namesakes(table)
        _number_transects(table)
        _tell_depths(table)
    elif table.has("image") and _STATUS in table.headers:
        _prepare_images(table)
        _tell_depths(table)


def _number_transects(table: Table) -> None:
    """Each row is a transect, though those of one day may share a number."""
    for place in table.columns.get("replicate", [])[:1]:
        numbers, day = table.column_at(place), map(table.column_at, time_columns(table))
        repeat = numbers.groupby([table.cells("reef"), *day, numbers]).cumcount()
        table.made[place] = numbers + " " + repeat.astype("str")


def _tell_depths(table: Table) -> None:
    for header in _headed(table.headers, _DEPTH)[:1]:
        table.columns["depth"] = [table.headers.index(header)]
        metres = table.numbers_among("depth", table.cells("depth").str.rstrip(" m"))
        by_reef = metres.groupby(table.cells("reef"))
        if (span := (by_reef.max() - by_reef.min()).max()) > _ONE_DEPTH_M:
            table.warn(
                f"the depths of a site, which differ by up to {span:g} m, are taken together. To "
                f"part them, choose by '{table.header('depth')}' with `keep`, or add it to "
                "columns.reef."
            )


def _refuse_namesakes(table: Table[CoverOptions]) -> None:
    """Two projects can each have a site of one name."""
    if not (is_located(table) and table.has("reef")):
        return
    names = table.names("reef")
    km = km_from_first_row(positions(table), names)
    if (far := km > (table.options.max_km or FURTHEST_KM)).any():
        own = [table.headers[at] for at in table.columns["reef"]]
        others = (header for header in _headed(table.headers, _TELL_APART) if header not in own)
        answers: Answers = {
            f"If '{header}' tells them apart": {"columns": {"reef": [header, *own]}}
            for header in others
        }
        text = (
            f"the sites named {listed(names[far].unique())} lie up to {km.max():,.0f} km apart. "
            "Give them different names, or correct their positions."
        )
        raise table.ask(text, answers) if answers else table.mistake(text)


def _prepare_images(table: Table[CoverOptions]) -> None:
    if "cover" not in table.options.columns:
        labels = [h for h in table.options.ignore if h not in _OF_AN_IMAGE]
        raise table.mistake(
            f"list its labels of hard coral with the key columns.cover. {suggest('', labels)}"
        )
    (place,) = position(table.headers, _STATUS)
    table.leave_out(
        ~table.column_at(place).str.lower().isin(["confirmed", "unconfirmed"]),
        "of images that are not annotated",
    )
    if unconfirmed := int((table.column_at(place).str.lower() == "unconfirmed").sum()):
        table.warn(
            f"{count(unconfirmed, 'image')} of {len(table.rows):,} have only the classifier's "
            f'labels. To leave those out, set keep."{_STATUS}" = "Confirmed".'
        )
    named = {at for places in table.columns.values() for at in places}
    unnamed = [
        at for at, h in enumerate(table.headers) if _UNNAMED.fullmatch(h) and at not in named
    ]
    if unnamed and not table.has("reef") and "reef" not in table.options.columns:
        table.columns["reef"] = [unnamed.pop(0)]
        table.warn(f"'{table.header('reef')}' is taken as the site. If not, set columns.reef.")
    if unnamed:
        table.note(f"{listed(table.headers[at] for at in unnamed)}: taken as replicates")
    table.columns["replicate"] = [
        *table.columns.get("replicate", []),
        *unnamed,
        *table.columns["image"],
    ]
