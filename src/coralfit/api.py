"""The public functions, which join the layers."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from coralfit.analyses.experiments.workers import Scheduler, client_of
from coralfit.analyses.fits.given import as_given
from coralfit.analyses.keys import LoadedStudy
from coralfit.analyses.stage import Run
from coralfit.core.comparison import compare_fits, numbered
from coralfit.core.errors import InputError, Problems
from coralfit.core.fit import Fit
from coralfit.core.messenger import Messenger
from coralfit.core.notes import Note
from coralfit.core.store import Store
from coralfit.inference.model import Model
from coralfit.io import registry
from coralfit.report.result import Result, load_result
from coralfit.study.folder import ResultFolder
from coralfit.study.inputs import own_record, read_study
from coralfit.study.loading import StudySource, load_study
from coralfit.study.pipeline import only_to_simulate, plan_stages, run_stages, simulate_stages
from coralfit.study.single import TableSource, models_of_table, name_table, reml_of_table
from coralfit.surveys.storms import shape_factor_of
from coralfit.vital_rates.meta_analysis.reml import RemlFit


def run(
    study: StudySource = "example",
    out: str | os.PathLike[str] | None = None,
    *,
    seed: int | None = None,
    quick: bool = False,
    overrides: Mapping[str, Any] | None = None,
    tables: Mapping[str, TableSource] | None = None,
    fits: Any = (),
    quiet: bool = False,
    scheduler: Scheduler = None,
) -> Result:
    """Run a study, write its report, tables and draws to a folder, and return them.

    The results of another study are never replaced, nor a full run by a quick one. A fit or a
    calibration that fails its diagnostics raises nothing, and is listed in the result's `failures`.

    Args:
        study: A TOML file, the name of a ready study, or a dict of study keys.
        out: The result folder. The default is results/NAME.
        seed: Replaces the study's seed.
        quick: Whether to take fewer draws, for a first look.
        overrides: Keys to change, such as {"parameters.settlement": 0.1}.
        tables: DataFrames or paths by kind, such as {"colonies": frame}. One taxon's own is under
            "taxa.NAME.KIND".
        fits: What to use in place of sampling: coralfit's fits, anybody's posteriors, their files,
            result folders or an `OwnRate`.
        quiet: Whether to show only warnings, and no notes or progress.
        scheduler: A Dask Client or address, whose workers run the grids and uncertainty studies.

    Example:
        >>> study = {"fixed": "published-lizard", "draws": 1}
        >>> table = coralfit.run(study, "results/plain", quiet=True).tables["demography"]
    """
    from coralfit.report.page import write_page  # Matplotlib is slow to import

    changes = {**(overrides or {}), **({} if seed is None else {"seed": seed})}
    loaded, frames = _load(study, changes, tables or {}, quick)
    messenger = Messenger(quiet)
    with ResultFolder(None if out is None else Path(out).expanduser(), loaded, messenger) as folder:
        with client_of(scheduler) as client:
            planned = _planned(loaded, frames, fits, Store(folder, messenger), scheduler=client)
            finished = run_stages(planned, folder)
        with messenger.task("write the report", 1) as advance:
            write_page(finished, advance)
        folder.hand_over(finished)
        return load_result(folder.path)


def simulate(
    study: StudySource,
    dhw: TableSource,
    *,
    overrides: Mapping[str, Any] | None = None,
    tables: Mapping[str, TableSource] | None = None,
    fits: Any = (),
    quiet: bool = False,
) -> xr.Dataset:
    """Run a study's population through some years of heat, with no burn-in.

    The Dataset is by draw and year, with each draw's parameters as coordinates. It has one draw if
    every parameter is fixed. Several reefs, or a community, give one by reef and taxon too.

    Args:
        study: A TOML file, the name of a ready study, or a dict of study keys.
        dhw: A path or a DataFrame with the columns year and dhw, and for several reefs, reef.
        overrides: Keys to change, such as {"parameters.settlement": 0.1}.
        tables: DataFrames or paths by kind, such as {"colonies": frame}. One taxon's own is under
            "taxa.NAME.KIND".
        fits: What to use in place of sampling: coralfit's fits, anybody's posteriors, their files,
            result folders or an `OwnRate`.
        quiet: Whether to show only warnings, and no notes or progress.

    Example:
        >>> heat = pd.DataFrame({"year": [2030, 2031, 2032], "dhw": [0, 8, 0]})
        >>> cover = coralfit.simulate({"fixed": "published-lizard"}, heat).adult_cover
    """
    heat_tables = {**(tables or {}), "dhw": dhw}
    loaded, frames = _load(study, overrides or {}, heat_tables, without=["dhw", "sst"])
    messenger = Messenger(quiet)
    own, own_frames = _load(study, overrides or {}, tables or {})
    met, store = own_record(own.keys, own_frames, messenger), Store(None, messenger)
    loaded = only_to_simulate(loaded, messenger)
    return simulate_stages(_planned(loaded, frames, fits, store, colonies_met=met))


def check(
    study: StudySource = "example",
    *,
    overrides: Mapping[str, Any] | None = None,
    tables: Mapping[str, TableSource] | None = None,
    fits: Any = (),
    quiet: bool = False,
) -> list[str]:
    """Return a list of every mistake in a study and its tables. Nothing is sampled or written.

    Args:
        study: A TOML file, the name of a ready study, or a dict of study keys.
        overrides: Keys to change, such as {"parameters.settlement": 0.1}.
        tables: DataFrames or paths by kind, such as {"colonies": frame}. One taxon's own is under
            "taxa.NAME.KIND".
        fits: What to use in place of sampling: coralfit's fits, anybody's posteriors, their files,
            result folders or an `OwnRate`.
        quiet: Whether to show only warnings, and no notes or progress.

    Example:
        >>> coralfit.check("example", overrides={"draws": 200}, quiet=True)
        []
    """
    problems = Problems()
    with problems.collecting():
        loaded, frames = _load(study, overrides or {}, tables or {}, problems=problems)
        planned = _planned(loaded, frames, fits, Store(None, Messenger(quiet)), problems)
        for ledger in planned.inputs.ledgers:
            planned.messenger.say("\n".join(ledger.lines()))
    return problems.found


def build_model(name: str, source: TableSource, *, quiet: bool = False, **keys: Any) -> Model:
    """Return a `Model` of a table, with its priors. It is not sampled yet.

    Args:
        name: The model, such as "survival", "growth" or "heritability".
        source: A path, a list of paths or a DataFrame.
        quiet: Whether to show only warnings, and no notes or progress.
        keys: The study keys of the model and of its table. Here `prior_fit` may be a `Fit`.

    Example:
        >>> model = coralfit.build_model("survival", colonies, degree=1, formula="s(x)")
    """
    model, *others = models_of_table(name, source, keys, Messenger(quiet))[1]
    if others:
        raise InputError(
            f"The keys list {len(others) + 1} forms, and a model is one. Build and sample each, "
            "and give the fits to coralfit.compare."
        )
    return model


def fit_reml(
    source: TableSource,
    method: str = "reml",
    *,
    knapp_hartung: bool = False,
    quiet: bool = False,
    **keys: Any,
) -> RemlFit:
    """Return the heritability meta-analysis by likelihood, as a `RemlFit`.

    Args:
        source: A path, a list of paths or a DataFrame.
        method: "reml" or "ml".
        knapp_hartung: Whether the SEs are scaled by the residuals.
        quiet: Whether to show only warnings, and no notes or progress.
        keys: The study keys of [heritability].

    Example:
        >>> table = coralfit.fit_reml(estimates, formula="trait").coefficients()
    """
    how = {"method": method, "knapp_hartung": knapp_hartung}
    fit, *others = reml_of_table(source, keys, how, Messenger(quiet))[1]
    if others:
        raise InputError(
            f"The keys list {len(others) + 1} forms, and a fit is one. Fit each, and compare their "
            "`statistics`."
        )
    return fit


def compare(
    fits: Mapping[str, Fit] | Sequence[Fit], by: str = "loo", *, quiet: bool = False
) -> pd.DataFrame:
    """Return a table of how well fits to the same rows predict rows held out, the best first.

    Args:
        fits: A list of fits, or a dict of them by name.
        by: "loo"; "year" for models that were built with compare_by="year"; or "study" for meta-
            analyses.
        quiet: Whether to show only warnings, and no notes or progress.

    Example:
        >>> line = coralfit.build_model("survival", colonies, degree=1).sample()
        >>> table = coralfit.compare({"line": line, "curve": fit})
    """
    if not isinstance(fits, Mapping):
        fits = {numbered(fit.model, place): fit for place, fit in enumerate(fits, start=1)}
    notes: list[Note] = []
    table = compare_fits(fits, by, notes)
    Messenger(quiet).tell(notes)
    return table


def shape_factor(x: ArrayLike, y: ArrayLike, base_along: float, base_across: float) -> float:
    """Return the colony shape factor of an outline, seen along the flow.

    All four arguments need one unit of length.

    Args:
        x: The outline's points in order, across the flow.
        y: Their heights above the substrate.
        base_along: The base's width along the flow.
        base_across: Its width across the flow.

    Example:
        >>> round(coralfit.shape_factor([0, 1, 1, 0], [0, 0, 1, 1], 1, 1), 2)
        2.55
    """
    across, up = np.asarray(x, float), np.asarray(y, float)
    if across.ndim != 1 or across.shape != up.shape:
        raise InputError(
            "shape_factor: x and y differ in shape. Give a list of each, point by point."
        )
    return shape_factor_of(across, up, base_along, base_across, "shape_factor")


def fetch(name: str, *, quiet: bool = False) -> list[Path]:
    """Return the paths of a public data set, after downloading it if need be.

    Args:
        name: A set, or one of its files as SET/FILE.
        quiet: Whether to show only warnings, and no notes or progress.

    Example:
        >>> (path,) = coralfit.fetch("lizard-colonies/survival.csv")
    """
    return registry.fetch(name, Messenger(quiet))


def _planned(
    study: LoadedStudy,
    frames: Mapping[str, pd.DataFrame],
    fits: Any,
    store: Store,
    problems: Problems | None = None,
    **more: Any,
) -> Run:
    """Read the tables and plan the stages, or raise every mistake that was found."""
    problems, messenger, any_reefs = problems or Problems(), store.messenger, "colonies_met" in more
    inputs = read_study(study, frames, messenger, problems, any_reefs)
    plan_stages(planned := Run(study, inputs, as_given(fits), messenger, store, **more), problems)
    problems.stop_if_any()
    return planned


def _load(
    study: StudySource,
    overrides: Mapping[str, Any],
    tables: Mapping[str, TableSource],
    quick: bool = False,
    without: Sequence[str] = (),
    problems: Problems | None = None,
) -> tuple[LoadedStudy, dict[str, pd.DataFrame]]:
    changes, frames = dict(overrides), dict[str, pd.DataFrame]()
    for kind, source in tables.items():
        named, frame = name_table(kind, source)
        changes, frames = named | changes, frames | frame
    return load_study(study, changes, quick, without, problems), frames
