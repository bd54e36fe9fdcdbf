"""Checking what a study says of the future, and choosing the years to project."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from coralfit.analyses.inputs import Inputs
from coralfit.analyses.keys import Study
from coralfit.core.errors import InputError
from coralfit.core.notes import Note, count, spans
from coralfit.drivers.daily_reefs import DailyReefs
from coralfit.drivers.heat import ObservedHeat
from coralfit.drivers.runs import LABELS, ClimateRuns
from coralfit.drivers.scenarios import pick_scenarios
from coralfit.drivers.warming import SUMMER_SHARE, Summers, WarmedSeasons
from coralfit.io.options import ProjectionOptions, WarmingOptions
from coralfit.surveys.heat.warming import OF_SCENARIOS, POOLED, years_of

FEWEST_YEARS = 10
"""For a bias correction, a heat model or a trend."""
_FEWEST_SUMMERS = 5


@dataclass(frozen=True)
class Future:
    """What future heat is to be made from: climate runs, or else summers and warming."""

    scenarios: list[str]
    years: np.ndarray
    runs: ClimateRuns | None = None
    bias_years: np.ndarray | None = None
    summers: Summers | None = None
    """Those of the reefs' mean record."""
    of_reefs: Sequence[Summers] = ()
    """Each reef's own, or one for them all."""
    warming: pd.DataFrame | None = None
    summer_share: tuple[float, float] = (1.0, 1.0)
    pooled: int = 0
    """How many sites the warming is pooled over."""

    def warmed_seasons(self, study: Study) -> WarmedSeasons:
        assert self.summers
        baseline = sum((study.warming or WarmingOptions()).baseline) / 2
        given = (self.summers, self.warming, baseline, self.years, self.summer_share)
        return WarmedSeasons.of(*given, study.seed)


def from_runs(
    options: ProjectionOptions, runs: ClimateRuns, past: ObservedHeat, notes: list[Note]
) -> Future:
    table = runs.mean_table()
    chosen = pick_scenarios(table, options.scenarios)
    extent = chosen.groupby(LABELS).year.agg(["min", "max"])
    years = _projected_years(options, extent, past, notes)
    if options.heat == "model" and (shortest := table.groupby(LABELS).size().min()) < FEWEST_YEARS:
        raise InputError(
            f"projection.heat: a model needs runs of {FEWEST_YEARS} years, and the shortest has "
            f'{shortest}. Set it to "runs".'
        )
    scenarios = chosen.scenario.unique().tolist()
    return Future(scenarios, years, runs, _bias_years(options, runs, scenarios, past, notes))


def _bias_years(
    options: ProjectionOptions,
    runs: ClimateRuns,
    scenarios: list[str],
    past: ObservedHeat,
    notes: list[Note],
) -> np.ndarray | None:
    """Return the years by which the runs are corrected, or None if they stay as they are."""
    if options.bias_correction is False:
        return None
    chosen = runs.dhw[0, runs.ensemble.labels.scenario.isin(scenarios)]
    shared = np.intersect1d(past.years, runs.years[~np.isnan(chosen).any(axis=0)])
    if len(shared) >= FEWEST_YEARS:
        return shared
    needs = (
        f"needs {FEWEST_YEARS} years that are in the record of heat and in every run, and this "
        f"study has {len(shared) or 'none'}"
    )
    if options.bias_correction:
        raise InputError(f"projection.bias_correction: {needs}. Add them, or remove the key.")
    text = f"the climate runs are used as they are, since a bias correction {needs}"
    notes.append(Note("projection", text))
    return None


def daily_heat(inputs: Inputs, needed_for: str) -> DailyReefs:
    if inputs.daily is None or not inputs.daily.mean.days.sst_c.count():
        raise InputError(
            f"{needed_for} the site's daily SST. Give that in the section [sst], as a `file` or by "
            "coral_reef_watch = true."
        )
    return inputs.daily


def from_warming(study: Study, inputs: Inputs, past: ObservedHeat, notes: list[Note]) -> Future:
    options, warming = study.projection or ProjectionOptions(), inputs.tables["warming"]
    for key in ("heat", "bias_correction", "all_reefs"):
        if getattr(options, key) not in (False, getattr(ProjectionOptions(), key)):
            raise InputError(f"projection.{key}: is for climate runs, not [warming]. Remove it.")
    asked = "warming:" if study.warming else "projection: has no `file` of climate runs, so warming"
    records, for_dhw = daily_heat(inputs, f"{asked} is added to"), not study.physiology_only
    several = records.each if len(records.each) > 1 else {}
    own = {name: heat.summers(past.years, for_dhw) for name, heat in several.items()}
    whole = np.array([y for y in past.years if all(y in one.seasons for one in own.values())])
    summers = records.mean.summers(whole, for_dhw)
    if (recorded := len(summers.seasons)) < _FEWEST_SUMMERS:
        raise InputError(
            f"warming: needs {_FEWEST_SUMMERS} whole seasons of daily SST to resample, and the "
            f"record has {recorded}. Add a longer one, such as Coral Reef Watch's."
        )
    if recorded < 2 * FEWEST_YEARS:
        text = f"only {count(recorded, 'season')} are resampled, so rare hot summers may be missing"
        notes.append(Note("warming", text, warning=True))

    first, last = years_of(warming.period)
    periods = warming.assign(first_year=first, last_year=last).iloc[np.argsort(first + last)]
    baseline = (study.warming or WarmingOptions()).baseline
    if (first + last).min() <= sum(baseline) or baseline[0] > baseline[1]:
        raise InputError(
            f"warming.baseline: is {baseline}, and should come before the table's "
            "first period. Give the first and last year that it is measured from."
        )
    if not (study.warming and "baseline" in study.warming.model_fields_set):
        text = "is assumed to be measured from {}-{}. Set warming.baseline if you know better."
        notes.append(Note("warming", text.format(*baseline)))
    chosen = pick_scenarios(periods, options.scenarios, "warming")
    extent = pd.DataFrame({"min": past.years[0], "max": chosen.groupby("scenario").last_year.max()})
    years = _projected_years(options, extent, past, notes)
    stated, share = study.warming and study.warming.summer_share, (1.0, 1.0)
    if stated or warming.attrs.get(OF_SCENARIOS):
        share = (stated, stated) if stated else SUMMER_SHARE
    return Future(
        chosen.scenario.unique().tolist(),
        years,
        summers=summers,
        of_reefs=[own[reef] for reef in past.reefs] if own and for_dhw else [summers],
        warming=chosen,
        summer_share=share,
        pooled=warming.attrs.get(POOLED, 0),
    )


def _projected_years(
    options: ProjectionOptions, extent: pd.DataFrame, past: ObservedHeat, notes: list[Note]
) -> np.ndarray:
    """`extent` has the first and last year of each run, as `min` and `max`."""
    observed = past.years if len(past.years) else None
    first, last = int(extent["min"].max()), int(extent["max"].min())
    earliest, latest = first, last
    if observed is not None:
        earliest, latest = max(first, observed.min()), min(last, observed.max() + 1)
        if earliest > latest or (options.start is None and last <= observed.max()):
            remedy = "Add the years between them" if earliest > latest else "Set projection.start"
            raise InputError(
                f"projection: its runs all cover {first}-{last}, which does not go on from the "
                f"record of heat ({spans(observed)}). {remedy}, or remove that record."
            )
    default = earliest if observed is None else latest
    start = default if options.start is None else options.start
    end = last if options.end is None else options.end
    if first > last:
        raise InputError("projection: its runs share no year. Choose runs that do, with `keep`.")
    if not earliest <= start <= latest:
        raise InputError(f"projection.start: is {start}. Choose from {earliest} to {latest}.")
    if not start <= end <= last:
        raise InputError(f"projection.end: is {end}. Choose from {start} to {last}.")
    if options.end is None and extent["max"].max() > last:
        notes.append(Note("projection", f"ends in {last}, when the shortest run does"))
    if options.start is None and observed is None and extent["min"].min() < first:
        notes.append(Note("projection", f"starts in {first}, when the latest run does"))
    return np.arange(start, end + 1)
