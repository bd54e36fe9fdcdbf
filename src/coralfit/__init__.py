"""Bayesian coral demography and evolution, from colony surveys to projections.

The names in `__all__` are the public Python interface. Every submodule is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from coralfit.analyses.demography.ipm import IPM
    from coralfit.analyses.demography.plots import plot_demography
    from coralfit.analyses.experiments.plots import plot_grid, plot_map, plot_uncertainty
    from coralfit.analyses.fits.plots import plot_census, plot_check, plot_fit
    from coralfit.analyses.heritability.plots import (
        plot_forest,
        plot_funnel,
        plot_influence,
        plot_orchard,
    )
    from coralfit.analyses.hindcast.plots import plot_hindcast
    from coralfit.analyses.physiology.in_python import (
        adapted_range,
        simplified_calcification,
        simulate_physiology,
    )
    from coralfit.analyses.physiology.plots import plot_physiology
    from coralfit.analyses.projection.plots import plot_projection
    from coralfit.analyses.storms.plots import plot_storms
    from coralfit.api import (
        build_model,
        check,
        compare,
        fetch,
        fit_reml,
        run,
        shape_factor,
        simulate,
    )
    from coralfit.core.errors import InputError
    from coralfit.core.fit import Fit, load_fit
    from coralfit.inference.model import Model
    from coralfit.plots.saving import save_figure
    from coralfit.plots.tables import table_of
    from coralfit.report.exporting import export_table
    from coralfit.report.page import write_report
    from coralfit.report.result import Result, load_result
    from coralfit.study.single import read_table
    from coralfit.vital_rates.meta_analysis.analysis import MetaAnalysis
    from coralfit.vital_rates.meta_analysis.reml import RemlFit

__version__ = "0.1.0"
__all__ = [
    "IPM",
    "Fit",
    "InputError",
    "MetaAnalysis",
    "Model",
    "RemlFit",
    "Result",
    "adapted_range",
    "build_model",
    "check",
    "compare",
    "export_table",
    "fetch",
    "fit_reml",
    "load_fit",
    "load_result",
    "plot_census",
    "plot_check",
    "plot_demography",
    "plot_fit",
    "plot_forest",
    "plot_funnel",
    "plot_grid",
    "plot_hindcast",
    "plot_influence",
    "plot_map",
    "plot_orchard",
    "plot_physiology",
    "plot_projection",
    "plot_storms",
    "plot_uncertainty",
    "read_table",
    "run",
    "save_figure",
    "shape_factor",
    "simplified_calcification",
    "simulate",
    "simulate_physiology",
    "table_of",
    "write_report",
]

# Names are imported on first use, so that `coralfit --help` loads nothing heavy.
_HOMES = {
    "api": (
        "build_model",
        "check",
        "compare",
        "fetch",
        "fit_reml",
        "run",
        "shape_factor",
        "simulate",
    ),
    "vital_rates.meta_analysis.analysis": ("MetaAnalysis",),
    "vital_rates.meta_analysis.reml": ("RemlFit",),
    "inference.model": ("Model",),
    "plots.saving": ("save_figure",),
    "plots.tables": ("table_of",),
    "core.fit": ("Fit", "load_fit"),
    "analyses.demography.plots": ("plot_demography",),
    "analyses.storms.plots": ("plot_storms",),
    "report.exporting": ("export_table",),
    "analyses.experiments.plots": ("plot_grid", "plot_map", "plot_uncertainty"),
    "analyses.heritability.plots": ("plot_forest", "plot_funnel", "plot_influence", "plot_orchard"),
    "report.page": ("write_report",),
    "analyses.fits.plots": ("plot_census", "plot_check", "plot_fit"),
    "analyses.hindcast.plots": ("plot_hindcast",),
    "analyses.projection.plots": ("plot_projection",),
    "analyses.physiology.plots": ("plot_physiology",),
    "report.result": ("Result", "load_result"),
    "analyses.physiology.in_python": (
        "adapted_range",
        "simplified_calcification",
        "simulate_physiology",
    ),
    "analyses.demography.ipm": ("IPM",),
    "study.single": ("read_table",),
    "core.errors": ("InputError",),
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            import_module("coralfit.core.caches").move_read_only_caches()
            return getattr(import_module(f"coralfit.{module}"), name)
    raise AttributeError(f"module 'coralfit' has no attribute '{name}'")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
