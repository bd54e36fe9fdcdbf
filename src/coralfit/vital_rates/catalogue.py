"""The one list of the vital rates. All that is known of a model follows from its class."""

from collections.abc import Mapping

from coralfit.core.bounds import FRACTION, NON_NEGATIVE, Bounds
from coralfit.core.fit import Fit
from coralfit.inference.declarations import Parameter, of_process
from coralfit.inference.model import Model
from coralfit.surveys.kinds import OTHER_READERS
from coralfit.vital_rates import dislodgement, fecundity, heat_curve, survival, tolerance
from coralfit.vital_rates.breeding.model import ExperimentModel
from coralfit.vital_rates.dislodgement import ShapeFactorModel, StormThresholdModel
from coralfit.vital_rates.fecundity import FecundityModel, PolypDensityModel
from coralfit.vital_rates.growth import formula as growth
from coralfit.vital_rates.growth.normal import NormalGrowthModel
from coralfit.vital_rates.growth.partial_mortality import GrowthModel
from coralfit.vital_rates.growth.two_step import TwoStepModel
from coralfit.vital_rates.heat_mortality import HeatMortalityModel
from coralfit.vital_rates.meta_analysis.model import HeritabilityModel
from coralfit.vital_rates.recruit_count import RecruitCountModel
from coralfit.vital_rates.recruit_size import RecruitSizeModel
from coralfit.vital_rates.recruitment import RecruitmentModel
from coralfit.vital_rates.survival import SurvivalModel

# No model fits the parameters of fragments, of the first population or of surveys.
_OF_FRAGMENTS = of_process(
    "fragmentation",
    fragment_rate=Parameter(FRACTION, "yearly chance that a colony breaks", optional=True),
    fragment_share=Parameter(FRACTION, "share of its area that breaks off", optional=True),
    fragment_pieces=Parameter(Bounds("1 or more", 1), "equal pieces that break off", optional=True),
    fragment_survival=Parameter(FRACTION, "share of pieces that reattach", optional=True),
)
_OF_START = of_process(
    "start", initial_cover=Parameter(FRACTION, "cover before the burn-in", width=0.75)
)
_OF_COMMUNITY = of_process(
    "community",
    crowding_overlap=Parameter(FRACTION, "how much other taxa's settlers crowd", optional=True),
)
_OF_SURVEY = of_process(
    "survey",
    cover_ceiling=Parameter(FRACTION, "share of the bottom that is open to coral"),
    survey_error=Parameter(NON_NEGATIVE, "SD of a survey, on the square root of cover"),
)

CATALOGUE: tuple[type[Model] | Mapping[str, Parameter], ...] = (
    SurvivalModel,
    survival.UNFITTED,
    GrowthModel,
    NormalGrowthModel,
    TwoStepModel,
    growth.UNFITTED,
    FecundityModel,
    PolypDensityModel,
    fecundity.UNFITTED,
    RecruitSizeModel.declared,  # tables show these before settlement, though they are fitted later
    RecruitmentModel,
    RecruitCountModel,
    RecruitSizeModel,
    _OF_FRAGMENTS,
    HeatMortalityModel,
    ShapeFactorModel,
    StormThresholdModel,
    dislodgement.UNFITTED,
    tolerance.OF_HEAT,
    heat_curve.OF_SIZE,
    ExperimentModel,
    HeritabilityModel,
    _OF_COMMUNITY,
    _OF_START,
    _OF_SURVEY,
)
"""The models and the other parameters, in the order in which they are fitted and shown."""

CLASSES = [entry for entry in CATALOGUE if isinstance(entry, type)]
MODELS = {model.name: next(c for c in CLASSES if c.name == model.name) for model in CLASSES}
"""By name. Where a model has a class for each form, this is the first."""
TABLE_OF = {name: model.table.name for name, model in MODELS.items()}
READERS = {model.table.name: model.table.read for model in CLASSES} | OTHER_READERS
OF_ONE_CORAL = (*dict.fromkeys(c.table.name for c in CLASSES if c.table.of_one_coral), "sizes")
"""The tables that serve only the taxa whose species they have."""
OF_THE_REEF = ("tolerance_root", *_OF_COMMUNITY, *_OF_SURVEY)
"""The parameters that all of a community's taxa share."""


def model_class(name: str, form: str | None) -> type[Model]:
    return next((c for c in CLASSES if (c.name, c.variant) == (name, form)), MODELS[name])


def class_of(fit: Fit) -> type[Model]:
    return model_class(fit.model, fit.details["settings"].get("form"))
