"""report.html: one file that opens offline. Each analysis fills its own part of it."""

import base64
import hashlib
import re
from collections import UserDict
from dataclasses import replace
from pathlib import Path
from typing import Any

from coralfit.analyses.reporting import PageSection, ReportPart
from coralfit.core.files import write_text
from coralfit.core.messenger import Advance, unseen
from coralfit.core.notes import Note
from coralfit.core.result import Result
from coralfit.report.first_screen import first_screen, images_of
from coralfit.report.methods import methods
from coralfit.report.parts import about, answers_first, findings, parts_of
from coralfit.report.rendering import render

_OF_THE_WHOLE = ("simulated data", "quick run")


def write_report(result: Result) -> Path:
    """Write a result's report.html again from what its folder holds, and return its path.

    Args:
        result: A finished run, from `run` or `load_result`.

    Example:
        >>> result = coralfit.load_result("results/lizard-island")
        >>> path = coralfit.write_report(result)
    """
    return write_page(result, unseen)


def write_page(result: Result, advance: Advance) -> Path:
    """`advance` is told each share of the work as that is done."""
    try:
        page = render("report.html", **_contents(result, advance))
    finally:
        for grid in vars(result).get("grids", {}).values():
            grid.close()  # an open file could not be replaced by a later run on Windows
    result.check_current()
    write_text(result.report, page)
    return result.report


class _Rows(UserDict[str, Any]):
    """The tables as lists of rows. Only those that a template shows are turned so."""

    def __getitem__(self, name: str) -> Any:
        return self.data[name].to_dict("records")


def _shared(result: Result) -> dict[str, Any]:
    record = result.record
    interval = f"{100 * record['study']['interval']:g}%"
    return {
        "record": record,
        "study": record["study"],
        "interval": interval,
        "tables": _Rows(result.tables),
    }


def _beside(
    sections: list[tuple[ReportPart, PageSection]], warnings: list[Note]
) -> list[list[Note]]:
    """Return the warnings of each section, and then those that concern none."""
    placed: list[list[Note]] = [[] for _ in range(len(sections) + 1)]
    for note in warnings:
        fitting = [
            at for at, (_, s) in enumerate(sections) if re.fullmatch(s.subjects, note.source)
        ]
        own = [at for at in fitting if sections[at][0].taxon in note.taxon.split(", ")]
        for at in (own if note.taxon else []) or fitting[:1] or [-1]:
            placed[at].append(note)
    return placed


def _rendered(part: ReportPart, one: PageSection, warnings: list[Note]) -> tuple[PageSection, str]:
    """Each taxon's sections bear its name, and have anchors of their own."""
    own = {"of_taxon": "", "ending": ""}
    if part.taxon:
        own = {
            "of_taxon": f": {part.taxon}",
            "ending": f"-{part.result.taxa.index(part.taxon) + 1}",
        }
    page = render(one.template, **_shared(part.result), **own, **one.contents, warnings=warnings)
    return replace(one, anchor=one.anchor + own["ending"], title=one.title + own["of_taxon"]), page


def _contents(result: Result, advance: Advance) -> dict[str, Any]:
    parts = parts_of(result)
    failures = [
        replace(one, items=[about(part, item) for item in one.items])
        for part in parts
        for one in part.failures()
    ]
    sections = []
    for part in answers_first(parts):
        sections += [(part, one) for one in part.sections()]
        advance(1 / (len(parts) + 1))
    warnings = [note for note in result.notes if note.warning and not _has_banner(note)]
    *beside, others = _beside(sections, [n for n in warnings if n.source not in _OF_THE_WHOLE])
    screen, script = first_screen(parts), hashlib.sha256(render("sorting.js").encode())
    return _shared(result.of_taxon()) | {
        "failures": failures,
        "of_the_whole": [note for note in warnings if note.source in _OF_THE_WHOLE],
        "screen": screen,
        "screen_images": screen and images_of(screen),
        "warnings": others,
        "findings": findings(result),
        "sections": [_rendered(*one, own) for one, own in zip(sections, beside, strict=True)],
        "methods": methods(result),
        "notes": [note for note in result.notes if not note.warning],
        "script_hash": base64.b64encode(script.digest()).decode(),
    }


def _has_banner(note: Note) -> bool:
    return note.is_failure and note.source != "heat model"
