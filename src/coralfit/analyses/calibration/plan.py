"""Whether a study can be calibrated, and on which surveys it can then be tested."""

from dataclasses import dataclass

import numpy as np

from coralfit.analyses.calibration import validation
from coralfit.analyses.calibration.keys import CalibrationOptions
from coralfit.analyses.calibration.monitoring import Monitoring, monitoring_of, regions_of
from coralfit.analyses.calibration.of_taxa import ADJUSTED
from coralfit.analyses.calibration.priors import CalibrationPriors
from coralfit.analyses.calibration.validation import FEWEST_SURVEYS, Split
from coralfit.analyses.heat.stage import Heat
from coralfit.analyses.inputs import Inputs
from coralfit.analyses.keys import Study
from coralfit.analyses.parameters.community import Community
from coralfit.core.errors import InputError
from coralfit.core.notes import Note, count, spans
from coralfit.core.taxa import unqualified

SOURCE = "calibration"


@dataclass(frozen=True)
class CalibrationPlan:
    data: Monitoring
    priors: CalibrationPriors
    cutoff: int
    origins: list[int]
    splits: list[Split]


def plan_calibration(
    study: Study, inputs: Inputs, heat: Heat, community: Community, notes: list[Note]
) -> CalibrationPlan | None:
    """Return None where the study has too little to calibrate on, or asks not to.

    A study of one reef that does not mention calibration is never stopped by it.
    """
    try:
        return _plan(study, inputs, heat, community, notes)
    except InputError as error:
        if _is_asked_for(study) or inputs.places:
            raise
        notes.append(Note(SOURCE, f"is left out. {error}", warning=True))
        return None


def _is_asked_for(study: Study) -> bool:
    return bool(study.calibration.model_fields_set or study.disturbance)


def _plan(
    study: Study, inputs: Inputs, heat: Heat, community: Community, notes: list[Note]
) -> CalibrationPlan | None:
    surveys, options, asked = heat.surveys, study.calibration, _is_asked_for(study)
    if surveys is None or len(surveys) < FEWEST_SURVEYS or not options.enabled:
        if options.enabled and (surveys is not None or asked):
            text = (
                f"needs a record of heat and {FEWEST_SURVEYS} surveys within it, so there is none"
            )
            notes.append(Note(SOURCE, text, warning=asked or bool(inputs.places)))
        return None
    data = monitoring_of(
        surveys, heat.surveyed, inputs.places, inputs.tables, notes, heat.taxon_surveys
    )
    reefs = surveys.reef.nunique()
    places = (reefs, len(heat.observed.reefs), bool(np.ptp(data.places, axis=0).any()))
    priors = CalibrationPriors(
        options,
        community.sources,
        community.stated,
        *places,
        len(surveys),
        data.covariates,
        study.daily_deaths,
        sorted(study.taxa),
        bool(data.surveyed_taxa),
    ).for_taxa()
    priors.check(notes)
    if not (asked or inputs.places) and set(priors.free_names) <= priors.own.keys() - {*ADJUSTED}:
        text = (
            "is left out, since the study fixes all the biology that it would free. To calibrate "
            "the noise alone, set calibration.enabled = true."
        )
        notes.append(Note(SOURCE, text))
        return None
    if heat.future and heat.future.years[0] <= data.years[0]:
        raise InputError(
            "projection.start: a calibrated projection goes on from the heat record. Start it "
            "later."
        )
    if heat.future and (start := heat.future.years[0]) <= surveys.year.max():
        text = (
            f"starts from the surveys before {start}, but its parameters are calibrated on the "
            "later ones too. So it is no test of skill; skill.csv has those."
        )
        notes.append(Note("projection", text, warning=True))
    cutoff = validation.usual_cutoff(data) if options.cutoff is None else options.cutoff
    splits = [validation.by_time(data, cutoff)]
    if not _can_test(data, splits[0]):
        text = f"needs {FEWEST_SURVEYS} surveys to {cutoff} and a later one at the same reef"
        if options.cutoff is not None or options.compare:
            raise InputError(f"calibration.cutoff: a test of later seasons {text}. Choose another.")
        notes.append(Note("validation", f"{text}, so skill is not tested on later seasons", True))
        splits = []
    origins = _origins(data, options, cutoff)
    splits += [validation.rolling(data, origin, options.horizon) for origin in origins]
    if splits and options.validate_skill:
        notes += _later_priors(priors, min([cutoff, *origins]))
    if reefs > 1:
        folds = validation.by_reef(data, regions_of(surveys))
        splits += folds if all(_can_test(data, fold) for fold in folds) else []
    return CalibrationPlan(data, priors, cutoff, origins, splits)


def _origins(data: Monitoring, options: CalibrationOptions, cutoff: int) -> list[int]:
    stated = [options.origins] if isinstance(options.origins, int) else options.origins
    origins = sorted(set(validation.usual_origins(cutoff) if stated is None else stated))
    usable = [o for o in origins if _can_test(data, validation.rolling(data, o, options.horizon))]
    if stated and (wrong := sorted({*origins} - {*usable})):
        raise InputError(
            f"calibration.origins: no forecast from {spans(wrong)} can be tested. An "
            f"origin needs {FEWEST_SURVEYS} surveys up to it, and another at one of the same reefs "
            f"within the next {count(options.horizon, 'year')}. Remove it, or choose another."
        )
    return usable


def _later_priors(priors: CalibrationPriors, cutoff: int) -> list[Note]:
    """Warn where heat tolerance may owe something to the years that are held out."""
    notes = []
    for name, source in priors.sources.items():
        if unqualified(name) not in ("tolerance_mean", "tolerance_variance"):
            continue
        replaced = source.status == "borrowed" and name in priors.free_names
        published = "2016" in source.origin and cutoff < 2016 and not replaced
        if (published or source.fit) and name not in priors.options.priors:
            text = f"{name} is from {source.origin}. Data from after {cutoff} flatter the scores."
            notes.append(Note("validation", text, warning=True))
    return notes


def _can_test(data: Monitoring, split: Split) -> bool:
    return bool(
        (data.surveyed & split.learn).sum() >= FEWEST_SURVEYS and split.tests[-1].wanted.any()
    )
