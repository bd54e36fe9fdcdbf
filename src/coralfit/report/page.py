"""report.html: one file that opens offline."""

from pathlib import Path
from typing import Any

from coralfit.analyses.calibration import report as calibration
from coralfit.analyses.demography import report as demography
from coralfit.analyses.experiments import report as grids
from coralfit.analyses.experiments import tables as grid_tables
from coralfit.analyses.fits.panels import check_panels_of, panels_of
from coralfit.analyses.heritability import report as heritability
from coralfit.analyses.physiology import report as physiology
from coralfit.core.diagnostics import MAX_R_HAT, MIN_ESS
from coralfit.core.files import write_text
from coralfit.core.fit import WHOLE_STUDY, Fit
from coralfit.core.notes import Note
from coralfit.core.result import Result
from coralfit.report import figures, summary
from coralfit.report.meanings import meaning_of
from coralfit.report.methods import methods
from coralfit.report.rendering import render
from coralfit.study.tables import CHOSEN
from coralfit.vital_rates.variation import YEAR_SDS


def write_report(result: Result) -> Path:
    """Write the result's report.html from what its folder holds, and return its path."""
    try:
        page = render("report.html", **_contents(result))
    finally:
        for found in vars(result).get("grids", {}).values():
            found.close()  # an open file could not be replaced by a later run on Windows
    result.check_current()
    write_text(result.report, page)
    return result.report


def _contents(result: Result) -> dict[str, Any]:
    record, interval = result.record, result.record["study"]["interval"]
    tables = {
        name: table.to_dict("records")
        for name, table in result.tables.items()
        if name not in (*grid_tables.TABLES, "stable_sizes", "physiology")
    }
    values = {
        row["parameter"]: row
        for row in tables["parameters"]
        if row["group"] in (WHOLE_STUDY, CHOSEN)
    }
    contents = {
        "record": record,
        "study": record["study"],
        "interval": f"{100 * interval:g}%",
        "tables": tables,
        "findings": summary.findings(result),
        "warnings": [note for note in result.notes if note.warning and not _has_banner(note)],
        "notes": [note for note in result.notes if not note.warning],
        "only_compares": bool(record["parameters"]) and "parameters" not in result.simulations,
        "meaning_of": meaning_of,
        "years_differ": any(name in YEAR_SDS for name in record["parameters"]),
        "demography": demography.section(result),
        "limits": {"r_hat": MAX_R_HAT, "ess": MIN_ESS},
        "parameters": [
            {"name": name, "meaning": meaning_of(name), "value": values.get(name), **source}
            for name, source in record["parameters"].items()
        ],
        "calibration": calibration.section(result),
        "physiology": physiology.section(result),
        "grids": grids.section(result),
        "heat_caveat": summary.heat_caveat(result),
        "methods": methods(result),
        "meta": heritability.section(result),
        "fits": [_of_fit(result, label, fit) for label, fit in result.fits.items()],
    }
    if "census" in tables:
        contents["census"] = result.simulations["census"].attrs
        contents["census_image"] = figures.as_address(figures.census_figure(result))
    if "hindcast" in tables and len(tables.get("reefs", ())) < 2:
        contents["hindcast_image"] = figures.as_address(figures.hindcast_figure(result))
    if "projection" in tables:
        contents["outlook"] = summary.outlook(result)
        contents["risk_image"] = figures.as_address(figures.risk_figure(result))
        cover = contents["quoted_cover"] = summary.quoted_cover(result)
        for name, variable in (("cover", cover), ("tolerance", "tolerance_dhw")):
            figure = figures.projection_figure(result, variable)
            contents[f"{name}_image"] = figures.as_address(figure)
    return contents


def _has_banner(note: Note) -> bool:
    return note.is_failure and note.source != "heat model"


def _of_fit(result: Result, label: str, fit: Fit) -> dict[str, Any]:
    interval = result.record["study"]["interval"]
    kinds = ("prior", "posterior") if fit.details["priors"] else ("posterior",)
    by_kind = [check_panels_of(fit, kind, interval) for kind in kinds]
    checks = [panel for of_response in zip(*by_kind, strict=True) for panel in of_response]
    return {
        "label": label,
        "rows": len(fit.data),
        "details": fit.details,
        "summary": fit.summary(interval).to_dict("records"),
        "image": figures.as_address(figures.panel_figure(result, panels_of(fit, interval))),
        "check_image": figures.as_address(figures.panel_figure(result, checks)),
    }
