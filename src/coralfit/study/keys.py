"""The keys of a study file."""

from typing import Any, Literal

from pydantic import Field, field_validator

from coralfit.fit.options import SamplingOptions
from coralfit.posterior.intervals import DEFAULT_INTERVAL
from coralfit.rates.parameters import GrowthForm
from coralfit.rates.recruitment import DensityDependence
from coralfit.read.options import (
    AreaOptions,
    CoverOptions,
    HeatOptions,
    ProjectionOptions,
    ShareOptions,
    Site,
    SizeOptions,
    SurveyOptions,
)
from coralfit.support.section import Section, Text

FORMAT_VERSION = 1


class SurvivalOptions(Section):
    degree: int = Field(2, ge=1, le=3)


class GrowthOptions(Section):
    form: GrowthForm | None = None


class RecruitmentOptions(Section):
    overdispersion: bool = False


class HeritabilityOptions(ShareOptions):
    trait: Text = "bleaching"
    formula: Literal["trait + type", "trait"] = "trait + type"
    predict: Literal["mean", "new-population"] = "mean"


class ModelOptions(Section):
    density_dependence: DensityDependence = "beverton-holt"
    genetic_variance: Literal["constant", "eroding"] = "constant"
    heat_limits_fecundity: bool = False
    no_eggs_dhw: float = Field(8.0, gt=0)
    egg_loss_power: float = Field(2.0, gt=0, le=20)
    bins: int = Field(400, ge=10, le=3200)
    mesh: list[float] | None = None
    burn_in: int = Field(10, ge=0, le=1000)

    @field_validator("mesh")
    @classmethod
    def _is_a_range(cls, mesh: list[float] | None) -> list[float] | None:
        if mesh is not None and not (len(mesh) == 2 and -25 <= mesh[0] < mesh[1] <= 10):
            raise ValueError("should be two rising sizes in ln m², from -25 to 10, like [-11, -1]")
        return mesh


class Study(Section):
    format: int = Field(FORMAT_VERSION, ge=1)
    title: Text | None = None
    reef: Text | None = None
    taxon: Text | None = None
    latitude: float | None = Field(None, ge=-90, le=90)
    longitude: float | None = Field(None, ge=-180, le=360)
    simulated: bool = False
    seed: int = Field(1, ge=0, lt=2**63)
    draws: int = Field(1000, ge=1, le=100_000)
    interval: float = Field(DEFAULT_INTERVAL, gt=0, lt=1)
    threads: int | None = Field(None, ge=1, le=1024)
    borrow: str | None = None
    fixed: str | None = None
    fits: str | list[str] = Field(default_factory=list)

    colonies: SurveyOptions | None = None
    recruits: SurveyOptions | None = None
    fecundity: SizeOptions | None = None
    polyp_density: AreaOptions | None = None
    tiles: AreaOptions | None = None
    heritability: HeritabilityOptions | None = None
    cover: CoverOptions | None = None
    dhw: HeatOptions | None = None
    sst: HeatOptions | None = None
    projection: ProjectionOptions | None = None

    survival: SurvivalOptions = SurvivalOptions()
    growth: GrowthOptions = GrowthOptions()
    recruitment: RecruitmentOptions = RecruitmentOptions()
    model: ModelOptions = ModelOptions()
    sampling: SamplingOptions = SamplingOptions()
    parameters: dict[str, Any] = Field(default_factory=dict)

    @property
    def site(self) -> Site:
        return Site(self.latitude, self.longitude, self.reef)

    @property
    def has_heat(self) -> bool:
        return bool(self.dhw or self.sst or self.projection)

    def settings_of(self, model: str) -> dict[str, Any]:
        """Return the arguments that a statistical model takes from the study."""
        if model == "survival":
            return self.survival.model_dump()
        if model == "recruitment":
            form = {"density_dependence": self.model.density_dependence}
            return form | self.recruitment.model_dump()
        if model == "heritability" and self.heritability:
            return self.heritability.model_dump(exclude=set(ShareOptions.model_fields))
        return {}
