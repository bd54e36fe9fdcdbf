"""The models by name, each with the kind of table that it fits."""

from coralfit.core.fit import Fit
from coralfit.inference.model import Model
from coralfit.vital_rates.breeding.model import ExperimentModel
from coralfit.vital_rates.fecundity import FecundityModel
from coralfit.vital_rates.growth.normal import NormalGrowthModel
from coralfit.vital_rates.growth.partial_mortality import GrowthModel
from coralfit.vital_rates.growth.two_step import TwoStepModel
from coralfit.vital_rates.heat_mortality import HeatMortalityModel
from coralfit.vital_rates.meta_analysis.model import HeritabilityModel
from coralfit.vital_rates.polyp_density import PolypDensityModel
from coralfit.vital_rates.recruit_count import RecruitCountModel
from coralfit.vital_rates.recruit_size import RecruitSizeModel
from coralfit.vital_rates.recruitment import RecruitmentModel
from coralfit.vital_rates.shape_factor import ShapeFactorModel
from coralfit.vital_rates.storm_threshold import StormThresholdModel
from coralfit.vital_rates.survival import SurvivalModel

MODELS: dict[str, type[Model]] = {
    model.name: model
    for model in (
        SurvivalModel,
        GrowthModel,
        FecundityModel,
        PolypDensityModel,
        RecruitmentModel,
        RecruitCountModel,
        RecruitSizeModel,
        HeatMortalityModel,
        ShapeFactorModel,
        StormThresholdModel,
        ExperimentModel,
        HeritabilityModel,
    )
}
TABLE_OF = {name: name for name in MODELS} | {
    "survival": "colonies",
    "growth": "colonies",
    "recruitment": "tiles",
    "recruit_count": "recruits",
    "heat_mortality": "bleaching",
}
_GROWTH: dict[str | None, type[Model]] = {"normal": NormalGrowthModel, "two-step": TwoStepModel}


def model_class(name: str, form: str | None) -> type[Model]:
    return _GROWTH.get(form, GrowthModel) if name == "growth" else MODELS[name]


def class_of(fit: Fit) -> type[Model]:
    return model_class(fit.model, fit.details["settings"].get("form"))
