"""report.html: one file that opens offline. Each analysis fills its own part of it."""

from collections import UserDict
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from coralfit.analyses.reporting import PageSection, ReportPart
from coralfit.core.files import write_text
from coralfit.core.notes import Note
from coralfit.core.result import Result
from coralfit.report.methods import methods
from coralfit.report.parts import about, answers_first, findings, parts_of
from coralfit.report.rendering import render


def write_report(result: Result) -> Path:
    """Write the result's report.html from what its folder holds, and return its path."""
    try:
        page = render("report.html", **_contents(result))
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


def _sections(part: ReportPart) -> Iterator[tuple[PageSection, str]]:
    """Each taxon's sections bear its name, and have anchors of their own."""
    own = {"of_taxon": "", "ending": ""}
    if part.taxon:
        own = {
            "of_taxon": f": {part.taxon}",
            "ending": f"-{part.result.taxa.index(part.taxon) + 1}",
        }
    for one in part.sections():
        page = render(one.template, **_shared(part.result), **own, **one.contents)
        yield (
            replace(one, anchor=one.anchor + own["ending"], title=one.title + own["of_taxon"]),
            page,
        )


def _contents(result: Result) -> dict[str, Any]:
    parts = parts_of(result)
    failures = [
        replace(one, items=[about(part, item) for item in one.items])
        for part in parts
        for one in part.failures()
    ]
    return _shared(result.of_taxon()) | {
        "failures": failures,
        "warnings": [note for note in result.notes if note.warning and not _has_banner(note)],
        "findings": findings(result),
        "sections": [section for part in answers_first(parts) for section in _sections(part)],
        "methods": methods(result),
        "notes": [note for note in result.notes if not note.warning],
    }


def _has_banner(note: Note) -> bool:
    return note.is_failure and note.source != "heat model"
