"""The study keys of the models, and of the tables that they fit."""

from itertools import product

from pydantic import Field

from coralfit.analyses.keys import each_of
from coralfit.core.errors import InputError
from coralfit.core.section import Section
from coralfit.inference.options import (
    BreedingOptions,
    FitOptions,
    GrowthOptions,
    RecruitCountOptions,
    RecruitmentOptions,
    SamplingOptions,
    SurvivalOptions,
)
from coralfit.io.options import (
    AreaOptions,
    BleachingOptions,
    EstimateOptions,
    SizeOptions,
    SurveyOptions,
    TableOptions,
    ThresholdOptions,
)
from coralfit.vital_rates.meta_analysis.form import Form
from coralfit.vital_rates.meta_analysis.options import MetaOptions


class FecundityOptions(SizeOptions, FitOptions):
    pass


class PolypDensityOptions(AreaOptions, FitOptions):
    pass


class RecruitSizeOptions(SurveyOptions, FitOptions):
    pass


class CheckOptions(Section):
    census: bool | int = True


class HeritabilityOptions(EstimateOptions, MetaOptions):
    @property
    def needed(self) -> list[str]:
        """The columns that any of its forms needs."""
        try:
            forms = [Form.of(*one) for one in product(each_of(self.formula), each_of(self.random))]
        except InputError as error:
            raise InputError(f"heritability.{error}") from error
        return list(dict.fromkeys(name for form in forms for name in form.columns))


class ExperimentOptions(TableOptions, BreedingOptions):
    pass


class SizeFitOptions(SizeOptions):
    classes: int = Field(10, ge=2, le=100)
    smallest_diameter: float | None = Field(None, gt=0)


class ShapeFactorOptions(AreaOptions, FitOptions):
    pass


class StormThresholdOptions(ThresholdOptions, FitOptions):
    pass


class Keys(Section):
    fits: str | list[str] = Field(default_factory=list)
    colonies: SurveyOptions | None = None
    recruits: SurveyOptions | None = None
    recruit_size: RecruitSizeOptions | None = None
    fecundity: FecundityOptions | None = None
    polyp_density: PolypDensityOptions | None = None
    tiles: AreaOptions | None = None
    bleaching: BleachingOptions | None = None
    sizes: SizeFitOptions | None = None
    shape_factor: ShapeFactorOptions | None = None
    storm_threshold: StormThresholdOptions | None = None
    experiment: ExperimentOptions | None = None
    heritability: HeritabilityOptions | None = None
    survival: SurvivalOptions = SurvivalOptions()
    growth: GrowthOptions = GrowthOptions()
    recruitment: RecruitmentOptions = RecruitmentOptions()
    recruit_count: RecruitCountOptions = RecruitCountOptions()
    heat_mortality: FitOptions = FitOptions()
    checks: CheckOptions = CheckOptions()
    sampling: SamplingOptions = SamplingOptions()
