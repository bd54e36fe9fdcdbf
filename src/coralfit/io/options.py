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
    """A path, a public data set, or a list of them. An entry may be a table of keys for that
    file."""
    sheet: Text | list[Text] | None = None
    """A sheet, a list of sheets, or "*" for all. In an R file, it is the object's name."""
    columns: dict[str, Text | list[Text]] = Field(default_factory=dict)
    """Headers by role, where they are not recognised. "" says that no column has the role."""
    keep: dict[str, Condition] = Field(default_factory=dict)
    """The rows to keep, by a column's value, a list of values, or a range with `min` and `max`."""
    drop: dict[str, Condition] = Field(default_factory=dict)
    """The rows to leave out, in the same way."""
    fill_down: Annotated[list[Text], BeforeValidator(_as_list)] = Field(default_factory=list)
    """The columns in which an empty cell means the one above it."""
    ignore: dict[str, bool] = Field(default_factory=dict)
    """Columns that you were asked about, and that can be passed over."""
    split: Annotated[dict[str, str], AfterValidator(label_parts.checked)] = Field(
        default_factory=dict
    )
    """A pattern that takes columns out of a longer label, such as "{site} Transect {transect}"."""
    rename: dict[str, Text] = Field(default_factory=dict)
    """Other spellings of a reef, site or species."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark, where 1,234 or 1.234 could be either number."""
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    """The order of day, month and year, where no date in the table settles it."""
    caveat: str | None = None
    """A warning to show in the report."""
    covariates: Annotated[list[str], BeforeValidator(_as_list)] = Field(default_factory=list)
    """Further columns to keep. Those of a formula are kept without this."""
    labels: dict[str, str | int | float] = Field(default_factory=dict)
    """One value for every row of a file that lacks the column."""


class AreaOptions(TableOptions):
    unit: Annotated[_AreaUnit, _Unit] | None = None
    """The unit of area. It is needed unless a header names it."""


class SizeOptions(TableOptions):
    unit: Annotated[Literal[_LengthUnit, _AreaUnit], _Unit] | None = None
    """The unit of size. It is needed unless a header names it."""
    measure: Annotated[Measure, _Words] | None = None
    """What was measured, where a file has several measures or does not say."""
    log: Literal["ln", "log10", "log2"] | None = None
    """The base of the logarithm, if the sizes are logarithms."""


class SurveyOptions(SizeOptions):
    layout: Literal["transitions", "long", "wide", "sizes"] | None = None
    """What a row is. It is usually told from the headers."""
    years: _Positive | None = None
    """The interval between censuses, where no column gives it."""
    censuses: list[float | str] | dict[str, float | str] | None = None
    """The years or dates of censuses that are only named or numbered."""
    skip_years: Annotated[list[int], BeforeValidator(_as_list)] = Field(default_factory=list)
    """Leaves out the intervals that start in these years, such as those of a cyclone."""
    codes: dict[str, Annotated[Meaning, _Words]] = Field(default_factory=dict)
    """The meaning of your own words and numbers for fates."""
    zero: Annotated[Absence, _Words] | None = None
    """What a size of 0 means where no fate explains it."""
    blank: Annotated[Absence, _Words] | None = None
    """What a blank size means where no fate explains it."""
    sizes_of_dead: Literal["refuse", "ignore"] = "refuse"
    """Whether a size beside a dead colony is refused or passed over."""
    fragments: Annotated[Literal["sum", "leave out"], _Words] | None = None
    """Whether the pieces of one colony are summed or left out."""
    fate_at: Annotated[Literal["census", "next census"], _Words] | None = None
    """Whether a wide table's fate is that seen at its census, or at the next."""
    empty_plots: Annotated[Literal["searched", "not searched"], _Words] | None = None
    """Whether a plot that has no row at a census was searched."""
    largest_recruit: float | None = None
    """A new colony that is larger than this, in the file's own unit, was overlooked before."""
    plot_area_m2: _Positive | dict[str, _Positive] | None = None
    """The surveyed area of every plot, or of each plot or species by name."""


class BleachingOptions(SizeOptions):
    unit: Annotated[Literal[_LengthUnit, _AreaUnit, _ShareUnit], _Unit] | None = None  # type: ignore[assignment]
    """The unit of size, or of cover."""
    codes: dict[str, Annotated[Meaning, _Words]] = Field(default_factory=dict)
    """The meaning of your own words and numbers for fates."""


class ThresholdOptions(TableOptions):
    unit: Literal["m/s", "cm/s", "km/h", "mph", "knots"] | None = None
    """The unit of water velocity or wind speed."""
    strength: float | None = Field(None, gt=0, le=1000)
    """The strength that limits, in MN/m². A table of speeds needs it."""


class HealthOptions(TableOptions):
    codes: dict[str, Literal["healthy", "pale", "bleached", "dead"]] = Field(default_factory=dict)
    """The meaning of your own words for a colony's state."""


class CalcificationOptions(TableOptions):
    unit: Literal["g/cm2/yr", "mg/cm2/day", "kg/m2/yr"] | None = None
    """The unit of the rates."""


class ShareOptions(TableOptions):
    unit: Annotated[_ShareUnit, _Unit] | None = None
    """Whether the values are per cent or fractions, where the table does not show that."""


class EstimateOptions(ShareOptions):
    offset: float = Field(0.2, ge=0, le=10)
    """What is added to h² before its logarithm is taken, on the log scale."""
    zero_se: Annotated[Literal["not reported"], _Words] | None = None
    """Makes an SE of 0 count as missing."""


class ReefOptions(TableOptions):
    reef: Text | None = None
    """The name or ID to pick from the table. The default is the study's `reef`."""
    max_km: _Positive | None = None
    """How far away the nearest place may be. The default is 25, or 300 for a virtual station."""


class ReefTableOptions(TableOptions):
    unit: Literal["km2", "ha", "m2"] | None = None
    """The unit of the reefs' areas."""
    max_km: _Positive | None = None
    """How far apart the rows of one reef may lie. The default is 25."""


class ConnectivityOptions(TableOptions):
    distance_km: _Positive | None = None
    """In place of a file, the distance over which larvae thin out by a factor of e. It is
    assumed."""
    sources: (
        Annotated[Literal["rows", "columns", "first column", "second column"], _Words] | None
    ) = None
    """Where the sources stand in the file."""
    unit: Annotated[Literal[_ShareUnit, "relative"], _Unit] | None = None
    """What the shares are. Counts and weights are "relative"."""


class CoverOptions(ShareOptions, ReefOptions):
    metadata: str | None = None
    """The path of CoralNet's table of images."""
    groups: dict[str, Annotated[list[Text], BeforeValidator(_as_list), Field(min_length=1)]] = (
        Field(default_factory=dict)
    )
    """Named groups to sum, each a list of columns or of taxa."""
    min_surveys: int = Field(1, ge=1)
    """Leaves out the reefs that were surveyed in fewer seasons than this."""
    taxa: Annotated[list[Text], BeforeValidator(_as_list)] = Field(default_factory=list)
    """In a table with a row for each taxon, those that are coral."""
    blank: Annotated[Literal["zero", "not surveyed"], _Words] | None = None
    """What a blank among the values to be summed means."""
    season: _Months | None = None
    """The first and last of the hot months, which say what summer a survey follows."""


class DisturbanceOptions(TableOptions):
    name: str | None = None
    """What to call the covariate of a table with a column for each year."""
    max_km: _Positive | None = None
    """How far from a reef the nearest place may be."""


class HeatOptions(ReefOptions):
    unit: Annotated[Literal["celsius", "fahrenheit", "kelvin"], _Unit] | None = None
    """The unit of temperature. The default is the header's."""
    mmm: float | None = Field(None, ge=10, le=40)
    """The site's maximum monthly mean, in °C."""
    mmm_years: list[int] | None = Field(None, min_length=2, max_length=2)
    """The first and last year of this record from which to work out that mean."""
    weeks: int | None = Field(None, ge=1, le=26)
    """The window over which DHW is summed. The default is 12."""
    season: _Months | None = None
    """The first and last month of a heat season. The default is the record's own."""
    period: list[int] | None = Field(None, min_length=2, max_length=2)
    """The first and last year to use."""
    longest_gap: int = Field(5, ge=0, le=90)
    """Gaps of up to this many days are bridged by a straight line."""
    coral_reef_watch: bool = False
    """In place of `file`, downloads NOAA's daily record for each reef."""
    station: str | None = None
    """In place of `file`, downloads this virtual station of NOAA's."""
    server: str | None = None
    """A mirror of the ERDDAP server that `coral_reef_watch` uses."""

    @property
    def sources(self) -> list[str]:
        """Those of the keys that say where the record is, which are set."""
        return [key for key in ("file", "coral_reef_watch", "station") if getattr(self, key)]


class ProjectionOptions(ReefOptions):
    scenarios: Text | list[Text] | None = None
    """The scenarios to run. The default is all."""
    start: int | None = None
    """The first projected year. The default is the year after the record of heat."""
    end: int | None = None
    """The last projected year. The default is the end of the shortest run."""
    heat: Literal["runs", "model"] = "runs"
    """Whether draws follow the climate runs, or are drawn from a model of them."""
    bias_correction: bool | None = None
    """Whether runs are matched to the record. By default they are, where ten years overlap."""
    all_reefs: bool = False
    """Projects every reef of the table."""


class WarmingOptions(ReefOptions):
    baseline: list[int] = Field([1985, 2014], min_length=2, max_length=2)
    """The first and last year that warming is measured from."""
    summer_share: _Positive | None = None
    """The share of the table's warming that reaches the summers."""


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
