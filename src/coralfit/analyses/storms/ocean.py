"""Calcification at each level of CO2, and in each year of a simulation."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import xarray as xr
from scipy.interpolate import make_interp_spline

from coralfit.analyses.heat.plan import Future
from coralfit.analyses.inputs import Inputs
from coralfit.analyses.keys import Study
from coralfit.analyses.storms.keys import OceanOptions, StormOptions
from coralfit.core.errors import InputError
from coralfit.core.notes import Note, spans
from coralfit.drivers.calcification import RESPONSES, calcification
from coralfit.drivers.carbonate import aragonite_saturation
from coralfit.drivers.ocean import paths_of
from coralfit.drivers.storms import STRENGTHENING_YEARS, Storms

_ASSUMED_SST, _ASSUMED_PER_DOUBLING = 27.0, 2.0
_TODAY = 2005  # when CO2 was 380 ppm


@dataclass(frozen=True)
class Chemistry:
    """SST and Ω at a study's levels of CO2."""

    options: StormOptions
    sst: np.ndarray
    omega: np.ndarray

    @classmethod
    def of(cls, options: StormOptions, notes: list[Note]) -> "Chemistry":
        co2 = np.array(options.co2)
        if (np.diff(co2) <= 0).any() or options.today_co2 not in co2[:-1]:
            raise InputError(
                f"storms.co2: must rise, and hold today's {options.today_co2:g} ppm and a higher "
                "level. Change it, or storms.today_co2."
            )
        if len(set(options.strengthening)) < len(options.strengthening):
            raise InputError("storms.strengthening: lists a value twice. Remove one.")
        for key in ("sst", "omega"):
            if (given := getattr(options, key)) is not None and len(given) != len(co2):
                raise InputError(
                    f"storms.{key}: has {len(given)} values, and storms.co2 has {len(co2)}. Give "
                    "one for each level of CO2."
                )
        warming = _ASSUMED_PER_DOUBLING * np.log2(co2 / options.today_co2)
        sst = np.array(options.sst or _ASSUMED_SST + warming)
        omega = options.omega or _saturation(options, co2, sst)
        assumed = {
            "sst": f"SST of {_ASSUMED_SST:g} °C today, and {_ASSUMED_PER_DOUBLING:g} °C more for "
            "each doubling of CO2",
            "optimum_sst": "calcification that is best at today's SST",
        }
        if not options.omega:
            assumed["alkalinity"] = f"alkalinity {options.alkalinity:g}"
            assumed["salinity"] = f"salinity {options.salinity:g}"
        said = [text for key, text in assumed.items() if key not in options.model_fields_set]
        said.append("the form of the strong response's fall with heat")
        notes.append(Note("assumed, not measured", "; ".join(said), warning=True))
        return cls(options, sst, np.array(omega))

    def share_of_today(self, response: str, omega: np.ndarray, sst: np.ndarray) -> np.ndarray:
        at = self.options.co2.index(self.options.today_co2)
        optimum = self.options.optimum_sst or self.sst[at]
        if not (today := calcification(response, self.omega[at], self.sst[at], optimum)) > 1e-6:
            raise InputError(
                f"storms: at today's Ω of {self.omega[at]:.3g} and SST of {self.sst[at]:.3g} °C, "
                f"the {response} response gives no calcification. Check storms.omega and its sst."
            )
        return np.asarray(calcification(response, omega, sst, optimum) / today)

    @property
    def calcification(self) -> xr.DataArray:
        shares = [self.share_of_today(name, self.omega, self.sst) for name in RESPONSES]
        by_co2 = xr.DataArray(shares, {"response": list(RESPONSES), "co2": self.options.co2})
        return by_co2.assign_coords(sst=("co2", self.sst), omega=("co2", self.omega))

    def completed(self, rows: pd.DataFrame) -> pd.DataFrame:
        """Return an ocean table with SST and Ω, which follow CO2 where it has none."""
        options, levels = self.options, np.log(self.options.co2)
        co2 = rows.co2.to_numpy() if "co2" in rows else np.full(len(rows), options.today_co2)
        if "sst" not in rows:
            rows = rows.assign(sst=make_interp_spline(levels, self.sst, 1)(np.log(co2)))
        if "omega" in rows:
            return rows
        if options.omega:
            line = make_interp_spline(levels, np.log(self.omega), 1)
            return rows.assign(omega=np.exp(line(np.log(co2))))
        return rows.assign(omega=_saturation(options, co2, rows.sst.to_numpy()))


def _saturation(options: StormOptions, co2: np.ndarray, sst: np.ndarray) -> np.ndarray:
    return aragonite_saturation(co2, sst, options.alkalinity, options.salinity)


def plan_storms(
    study: Study,
    inputs: Inputs,
    future: Future | None,
    chemistry: Chemistry | None,
    notes: list[Note],
) -> Storms:
    """Return what a simulation with storms meets, year by year."""
    options, thresholds = study.ocean or OceanOptions(), inputs.tables.get("storm_threshold")
    observed = {}
    if thresholds is not None and "year" in thresholds and thresholds.year.dropna().is_unique:
        dated = thresholds.dropna(subset="year")
        observed = dict(zip(dated.year.astype(int).tolist(), dated.dmt.tolist(), strict=True))
        text = f"are as observed in {spans(observed)}, and other years follow their distribution"
        notes.append(Note("storms", text))
    text = "are assumed to strengthen evenly from {}, to reach storm_strengthening in {}"
    notes.append(Note("storms", text.format(*STRENGTHENING_YEARS)))
    if inputs.places:
        notes.append(Note("storms", "are assumed to strike every reef alike", warning=True))
    storms = Storms([pd.Series([1.0])], observed, options.loss, options.substrate == "weakening")
    if chemistry is None or "ocean" not in inputs.tables:
        notes.append(Note("ocean", "has no table, so simulated calcification stays as it is today"))
        return storms

    rows = chemistry.completed(inputs.tables["ocean"])
    shares = chemistry.share_of_today(options.response, rows.omega.to_numpy(), rows.sst.to_numpy())
    paths = paths_of(rows, shares, future, notes)
    paths = {name: _from_baseline(path, options) for name, path in paths.items()}
    _tell_of_paths(paths, options, notes)
    by_daily_model = study.joins_physiology and getattr(study.physiology, "scales_growth", True)
    if by_daily_model and options.loss == "growth":
        notes.append(Note("ocean", "slows growth through the daily model alone, and so only once"))
        storms = replace(storms, loss="neither")
    return replace(storms, calcification=list(paths.values()))


def _from_baseline(path: pd.Series, options: OceanOptions) -> pd.Series:
    if options.baseline_year is None:
        return path
    if not (today := np.interp(options.baseline_year, path.index, path)) > 0:
        raise InputError("ocean.baseline_year: that year has no calcification. Choose another.")
    return path / today


def _tell_of_paths(paths: dict[str, pd.Series], options: OceanOptions, notes: list[Note]) -> None:
    text = (
        f"calcification is assumed to have the {options.response} response, with its loss falling "
        f"on {options.loss}, and the substrate {options.substrate}"
    )
    notes.append(Note("ocean", text, warning=True))
    for name, path in paths.items():
        ends = " and ".join(f"{path.iloc[at]:.0%} in {path.index[at]}" for at in (0, -1))
        text = f"calcification is {ends}, as a share of today's"
        notes.append(Note(f"ocean {name}".strip(), text))
    todays = [float(np.interp(_TODAY, path.index, path)) for path in paths.values()]
    today = max(todays, key=lambda share: abs(share - 1))
    if options.baseline_year is None and abs(today - 1) > 0.1:
        text = (
            f"calcification in {_TODAY} is {today:.0%} of that at today's level under [storms]. If "
            "growth was measured in this water, give that year as ocean.baseline_year."
        )
        notes.append(Note("ocean", text, warning=True))
