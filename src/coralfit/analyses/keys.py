"""The study keys that every analysis shares."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from pydantic import Field, field_validator

from coralfit.core.errors import InputError
from coralfit.core.intervals import DEFAULT_INTERVAL
from coralfit.core.notes import Note
from coralfit.core.section import Section, Text
from coralfit.inference.formula import usual_name
from coralfit.inference.options import OneOrMore, each_of
from coralfit.io.options import Site
from coralfit.vital_rates.catalogue import TABLE_OF
from coralfit.vital_rates.recruitment import DensityDependence

FORMAT_VERSION = 3
Spawning = Literal["after-growth", "before-growth"]
_OF_A_POPULATION = (
    *TABLE_OF.values(),
    *("borrow", "fixed", "fits", "parameters", "sizes", "cover", "taxa"),
    *("demography", "storms", "grid", "uncertainty", "restoration", "allocation"),
)


class ModelOptions(Section):
    recruitment: Literal["eggs", "counted"] | None = None
    """Whether recruits come from eggs, or from counts. The default follows the tables."""
    density_dependence: OneOrMore[DensityDependence] = "beverton-holt"
    """How crowding kills settlers. The forms in a list are weighed on the tiles."""
    genetic_variance: Literal["constant", "eroding"] = "constant"
    """Whether selection can use up the genetic variance in heat tolerance."""
    heat_limits_fecundity: bool = False
    """Multiplies eggs by the assumed factor 1 − (DHW / no_eggs_dhw) ^ egg_loss_power."""
    no_eggs_dhw: float = Field(8.0, gt=0)
    """The heat at which no eggs are made. It is assumed."""
    egg_loss_power: float = Field(2.0, gt=0, le=20)
    """The power in that factor. It is assumed."""
    bins: int = Field(400, ge=10, le=3200)
    """The number of size bins. Unless you set it, it is doubled until λ settles."""
    mesh: list[float] | None = None
    """The smallest and the largest size of the mesh, in ln m²."""
    time_step: float | None = Field(None, ge=0.05, le=20)
    """The years in one step of λ. The default is the interval between censuses."""
    spawning: Spawning = "after-growth"
    """Whether colonies breed after the year's survival, storms and growth, or before them."""
    burn_in: int = Field(10, ge=0, le=1000)
    """The years without heat that are run before the first year."""

    @field_validator("mesh")
    @classmethod
    def _is_a_range(cls, mesh: list[float] | None) -> list[float] | None:
        if mesh is not None and not (len(mesh) == 2 and -25 <= mesh[0] < mesh[1] <= 10):
            raise ValueError("should be two rising sizes in ln m², from -25 to 10, like [-11, -1]")
        return mesh


class Study(Section):
    format: int = Field(FORMAT_VERSION, ge=1)
    """The version of the study format. An earlier file is brought up to date as it is read."""
    title: Text | None = None
    """The heading of the report."""
    reef: Text | None = None
    """The reef's name. It also picks that reef from a table of cover or heat with several."""
    taxon: Text | None = None
    """What the report calls the coral."""
    latitude: float | None = Field(None, ge=-90, le=90)
    """In degrees, negative in the south. It picks the reef's heat, and its usual heat season."""
    longitude: float | None = Field(None, ge=-180, le=360)
    """In degrees, negative in the west."""
    simulated: bool = False
    """Marks every output as simulated."""
    seed: int = Field(1, ge=0, lt=2**63)
    """The same seed gives the same numbers, on any number of threads."""
    draws: int = Field(1000, ge=1, le=100_000)
    """How many draws of the parameters to simulate."""
    interval: float = Field(DEFAULT_INTERVAL, gt=0, lt=1)
    """The share of draws that every equal-tailed interval holds."""
    threads: int | None = Field(None, ge=1, le=1024)
    """How many cores to use. The default is all, or `NUMBA_NUM_THREADS`."""
    borrow: str | None = None
    """A published set, growth form or ready community that gives wide priors for all else."""
    fixed: str | None = None
    """The same as `borrow`, but with its values held as they stand."""

    group: dict[str, str | int | float] = Field(default_factory=dict)
    """The species, site and covariates to simulate, by column."""
    model: ModelOptions = ModelOptions()
    parameters: dict[str, Any] = Field(default_factory=dict)
    """A number, a distribution, `{ borrow = ... }` or `{ fit = ... }` for any parameter."""

    if TYPE_CHECKING:  # study/keys.py adds each analysis's own sections

        def __getattr__(self, section: str) -> Any: ...

    @field_validator("group", mode="before")
    @classmethod
    def _as_in_tables(cls, group: Any) -> Any:
        if not isinstance(group, dict):
            return group
        return {
            usual_name(k): str(v).lower() if isinstance(v, bool) else v for k, v in group.items()
        }

    @property
    def site(self) -> Site:
        return Site(self.latitude, self.longitude, self.reef)

    @property
    def own_keys(self) -> dict[str, Any]:
        """In the study of one of a community's taxa: what [taxa.NAME] states."""
        return dict(self.taxa.get(self.taxon, {}))

    @property
    def connected(self) -> bool:
        return bool(self.connectivity) or any("connectivity" in own for own in self.taxa.values())

    @property
    def projects(self) -> bool:
        return bool(self.projection or self.warming)

    @property
    def all_reefs(self) -> bool:
        return bool(self.projection and self.projection.all_reefs)

    @property
    def has_grid(self) -> bool:
        return bool(self.grid or self.restoration or self.all_reefs)

    @property
    def simulates(self) -> bool:
        heat = self.dhw or self.sst or self.projects or self.has_grid or self.uncertainty
        return bool(heat or self.allocation) and not self.physiology_only

    @property
    def has_physiology(self) -> bool:
        return bool(self.physiology or self.health or self.calcification)

    @property
    def physiology_only(self) -> bool:
        """Whether the study has the daily model, and says nothing of a population."""
        return self.has_physiology and not any(getattr(self, key) for key in _OF_A_POPULATION)

    @property
    def joins_physiology(self) -> bool:
        joins = self.physiology is None or self.physiology.joins
        return self.has_physiology and self.simulates and joins

    @property
    def daily_deaths(self) -> bool:
        """Whether the daily model gives the deaths from heat, in place of DHW."""
        return self.joins_physiology and bool(self.physiology and self.physiology.kills)

    @property
    def compared(self) -> list[str]:
        """The columns whose levels, or combinations of levels, are analysed one by one."""
        by = self.demography.by if self.demography else None
        return [usual_name(name.strip()) for name in by.split(":")] if by else []

    @property
    def only_compares(self) -> bool:
        """Whether the study has no one population of its own, beside those that it compares."""
        return bool({*self.compared} - {*self.group}) and not self.simulates


@dataclass(frozen=True)
class LoadedStudy:
    name: str
    place: str
    """What error messages call the study."""
    keys: Study
    stated: Mapping[str, Any]
    """The keys as they were given, with whole paths. Unlike `keys`, they can be run again."""
    quick: bool = False
    file: Path | None = None
    """None for a mapping."""
    notes: Sequence[Note] = ()
    """On what was changed to bring it to this format."""
    taxa: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    """The checked sections that each taxon of a community has of its own."""

    def of_taxon(self, name: str) -> "LoadedStudy":
        """Return the study as one taxon has it. By default, its name is its species."""
        own = {"taxon": name, **self.taxa[name]}
        own["group"] = {"species": name} | own.get("group", self.keys.group)
        keys = self.keys.model_copy(update=own)
        return replace(self, keys=keys, place=f"{self.place}, for the taxon '{name}'")


def listed_under(keys: Mapping[str, Any], key: str) -> list[Any]:
    return each_of(keys.get(key, []))


def site_of(study: Study) -> Site:
    """Return the study's site, with the season that any one of its sections states for them all."""
    sections = {name: getattr(study, name) for name in ("dhw", "sst", "cover")}
    stated = {name: keys.season for name, keys in sections.items() if keys and keys.season}
    if len(set(map(tuple, stated.values()))) > 1:
        both = " and ".join(f"{name}.season is {months}" for name, months in stated.items())
        raise InputError(f"{both}, but heat and surveys share one season. Keep one of these keys.")
    return replace(study.site, stated_season=next(iter(stated.values()), None))
