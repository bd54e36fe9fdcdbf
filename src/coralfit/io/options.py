"""The study keys that say how a table is read."""

from dataclasses import dataclass
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from coralfit.core.seasons import Season
from coralfit.core.section import Section, Text
from coralfit.io import label_parts
from coralfit.io.headers import spelt_plainly


def _with_spaces(value: object) -> object:
    return value.lower().replace("_", " ").replace("-", " ") if isinstance(value, str) else value


def _as_list(value: object) -> object:
    return value if isinstance(value, list) else [value]


_Words, _Unit = BeforeValidator(_with_spaces), BeforeValidator(spelt_plainly)
_AreaUnit = Literal["um2", "mm2", "cm2", "dm2", "m2", "inch2"]
_LengthUnit = Literal["um", "mm", "cm", "dm", "m", "inch"]
_ShareUnit = Literal["percent", "fraction"]
_Positive = Annotated[float, Field(gt=0)]
_Month = Annotated[int, Field(ge=1, le=12)]
_Months = Annotated[list[_Month], Field(min_length=2, max_length=2)]

Measure = Literal["area", "diameter", "radius", "length and width", "height", "other"]
Absence = Literal["dead", "not found", "not measured"]
Meaning = Literal[Absence, "alive", "recruit", "fission", "fusion"]


class Range(Section):
    min: float | str | None = None
    max: float | str | None = None


Condition = Range | bool | str | float | list[str | float]


class TableOptions(Section):
    file: str | list[str | dict[str, Any]] | None = None
    """An entry of the list may be a table of keys for that file alone."""
    sheet: Text | list[Text] | None = None
    columns: dict[str, Text | list[Text]] = Field(default_factory=dict)
    keep: dict[str, Condition] = Field(default_factory=dict)
    drop: dict[str, Condition] = Field(default_factory=dict)
    fill_down: Annotated[list[Text], BeforeValidator(_as_list)] = Field(default_factory=list)
    ignore: dict[str, bool] = Field(default_factory=dict)
    split: Annotated[dict[str, str], AfterValidator(label_parts.checked)] = Field(
        default_factory=dict
    )
    rename: dict[str, Text] = Field(default_factory=dict)
    decimal: Literal[".", ","] | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    caveat: str | None = None
    covariates: Annotated[list[str], BeforeValidator(_as_list)] = Field(default_factory=list)
    labels: dict[str, str | int | float] = Field(default_factory=dict)


class AreaOptions(TableOptions):
    unit: Annotated[_AreaUnit, _Unit] | None = None


class SizeOptions(TableOptions):
    unit: Annotated[Literal[_LengthUnit, _AreaUnit], _Unit] | None = None
    measure: Annotated[Measure, _Words] | None = None
    log: Literal["ln", "log10", "log2"] | None = None


class SurveyOptions(SizeOptions):
    layout: Literal["transitions", "long", "wide", "sizes"] | None = None
    years: _Positive | None = None
    censuses: list[float | str] | dict[str, float | str] | None = None
    skip_years: Annotated[list[int], BeforeValidator(_as_list)] = Field(default_factory=list)
    codes: dict[str, Annotated[Meaning, _Words]] = Field(default_factory=dict)
    zero: Annotated[Absence, _Words] | None = None
    blank: Annotated[Absence, _Words] | None = None
    sizes_of_dead: Literal["refuse", "ignore"] = "refuse"
    fragments: Annotated[Literal["sum", "leave out"], _Words] | None = None
    fate_at: Annotated[Literal["census", "next census"], _Words] | None = None
    empty_plots: Annotated[Literal["searched", "not searched"], _Words] | None = None
    largest_recruit: float | None = None
    plot_area_m2: _Positive | dict[str, _Positive] | None = None


class BleachingOptions(SizeOptions):
    unit: Annotated[Literal[_LengthUnit, _AreaUnit, _ShareUnit], _Unit] | None = None  # type: ignore[assignment]
    codes: dict[str, Annotated[Meaning, _Words]] = Field(default_factory=dict)


class ThresholdOptions(TableOptions):
    unit: Literal["m/s", "cm/s", "km/h", "mph", "knots"] | None = None
    strength: float | None = Field(None, gt=0, le=1000)


class HealthOptions(TableOptions):
    codes: dict[str, Literal["healthy", "pale", "bleached", "dead"]] = Field(default_factory=dict)


class CalcificationOptions(TableOptions):
    unit: Literal["g/cm2/yr", "mg/cm2/day", "kg/m2/yr"] | None = None


class ShareOptions(TableOptions):
    unit: Annotated[_ShareUnit, _Unit] | None = None


class EstimateOptions(ShareOptions):
    offset: float = Field(0.2, ge=0, le=10)
    zero_se: Annotated[Literal["not reported"], _Words] | None = None


class ReefOptions(TableOptions):
    reef: Text | None = None
    max_km: _Positive | None = None


class ReefTableOptions(TableOptions):
    unit: Literal["km2", "ha", "m2"] | None = None
    max_km: _Positive | None = None


class ConnectivityOptions(TableOptions):
    distance_km: _Positive | None = None
    sources: (
        Annotated[Literal["rows", "columns", "first column", "second column"], _Words] | None
    ) = None
    unit: Annotated[Literal[_ShareUnit, "relative"], _Unit] | None = None


class CoverOptions(ShareOptions, ReefOptions):
    metadata: str | None = None
    """The path of CoralNet's table of images."""
    groups: dict[str, Annotated[list[Text], BeforeValidator(_as_list), Field(min_length=1)]] = (
        Field(default_factory=dict)
    )
    min_surveys: int = Field(1, ge=1)
    taxa: Annotated[list[Text], BeforeValidator(_as_list)] = Field(default_factory=list)
    blank: Annotated[Literal["zero", "not surveyed"], _Words] | None = None
    season: _Months | None = None


class DisturbanceOptions(TableOptions):
    name: str | None = None
    max_km: _Positive | None = None


class HeatOptions(ReefOptions):
    unit: Annotated[Literal["celsius", "fahrenheit", "kelvin"], _Unit] | None = None
    mmm: float | None = Field(None, ge=10, le=40)
    mmm_years: list[int] | None = Field(None, min_length=2, max_length=2)
    weeks: int | None = Field(None, ge=1, le=26)
    season: _Months | None = None
    period: list[int] | None = Field(None, min_length=2, max_length=2)
    longest_gap: int = Field(5, ge=0, le=90)
    coral_reef_watch: bool = False
    station: str | None = None
    server: str | None = None

    @property
    def sources(self) -> list[str]:
        """Those of the keys that say where the record is, which are set."""
        return [key for key in ("file", "coral_reef_watch", "station") if getattr(self, key)]


class ProjectionOptions(ReefOptions):
    scenarios: Text | list[Text] | None = None
    start: int | None = None
    end: int | None = None
    heat: Literal["runs", "model"] = "runs"
    bias_correction: bool | None = None
    """By default, the runs are corrected where enough of their years are on record."""
    all_reefs: bool = False


class WarmingOptions(ReefOptions):
    baseline: list[int] = Field([1985, 2014], min_length=2, max_length=2)
    summer_share: _Positive | None = None


@dataclass(frozen=True)
class Site:
    """Which reef the study is of. It picks a reef from many, and the hemisphere's summer."""

    latitude: float | None = None
    longitude: float | None = None
    name: str | None = None
    places: tuple["Site", ...] = ()
    """The reefs of a study that has several."""
    stated_season: list[int] | None = None
    recorded_season: Season | None = None
    """That of the study's daily record of heat."""
    area_km2: float | None = None
    taxa: tuple[str, ...] = ()
    """Those of a community."""
    connected: bool = False
    """Whether reefs exchange larvae, so that those with no survey are run too."""

    def season(
        self, latitude: float | None = None, longitude: float | None = None
    ) -> Season | None:
        """Return the heat season here, or at another of the study's reefs, if it is known."""
        return self.recorded_season or Season.at(
            self.latitude if latitude is None else latitude,
            self.longitude if longitude is None else longitude,
            self.stated_season,
        )

    @property
    def each(self) -> tuple["Site", ...]:
        return self.places or (self,)
