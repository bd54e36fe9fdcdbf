"""report.html: one file that opens offline. Each analysis fills its own part of it."""

from collections import UserDict
from pathlib import Path
from typing import Any

from coralfit.core.files import write_text
from coralfit.core.notes import Note
from coralfit.core.result import Result
from coralfit.report.methods import methods
from coralfit.report.parts import answers_first, findings, parts_of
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


def _contents(result: Result) -> dict[str, Any]:
    record, parts = result.record, parts_of(result)
    interval = f"{100 * record['study']['interval']:g}%"
    shared = {"record": record, "study": record["study"], "interval": interval}
    shared["tables"] = _Rows(result.tables)
    sections = [section for part in answers_first(parts) for section in part.sections()]
    return shared | {
        "failures": [failure for part in parts for failure in part.failures()],
        "warnings": [note for note in result.notes if note.warning and not _has_banner(note)],
        "findings": findings(result),
        "sections": [(one, render(one.template, **shared, **one.contents)) for one in sections],
        "methods": methods(result),
        "notes": [note for note in result.notes if not note.warning],
    }


def _has_banner(note: Note) -> bool:
    return note.is_failure and note.source != "heat model"
