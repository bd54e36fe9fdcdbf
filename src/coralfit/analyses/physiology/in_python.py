"""The daily model in Python, for any number of sites, species and draws."""

from collections.abc import Mapping
from numbers import Real
from typing import Any, TypeAlias, get_args

import numpy as np
import pandas as pd
import xarray as xr

from coralfit.core.errors import InputError, suggest
from coralfit.core.messenger import Messenger
from coralfit.core.notes import Note, count
from coralfit.core.seeds import generator
from coralfit.core.threads import in_threads
from coralfit.drivers import dhw
from coralfit.drivers.daily import adaptation, responses
from coralfit.drivers.daily import model as daily
from coralfit.drivers.daily.adaptation import NARROWEST
from coralfit.drivers.daily.parameters import PARAMETERS, TEMPERATURE, USUAL
from coralfit.drivers.daily_heat import DailyHeat
from coralfit.io.options import HeatOptions, Site

Sst: TypeAlias = pd.Series | pd.DataFrame
BySite: TypeAlias = float | Mapping[str, float] | pd.Series
_PERIODS = {"year": "Y", "month": "M", "day": "D"}
_LONGEST_GAP, _FEWEST_DAYS, _RUNS_PER_PIECE = 5, 365, 64
_ONE_SITE = "sst_c"


def simulate_physiology(
    sst: Sst,
    latitude: BySite,
    *,
    omega: float | pd.Series | pd.DataFrame = responses.USUAL_OMEGA,
    omega_response: str = "linear",
    by: str = "year",
    quiet: bool = False,
    **parameters: Any,
) -> xr.Dataset:
    """Run the daily model from all coral healthy, and return a Dataset.

    Args:
        sst: A table from `read_table`, a Series by date, or a DataFrame with a column for each
            site.
        latitude: In degrees, as one number or by site.
        omega: The aragonite saturation, as a number or by date.
        omega_response: "linear" or "plateau".
        by: Whether the result is by calendar "year", "month" or "day".
        quiet: Whether to show only warnings, and no notes or progress.
        parameters: They must hold t_low and t_high. Each is a number, a list of draws, or a
            DataArray over any dimensions, which `site` may be among.

    Example:
        >>> days = pd.date_range("2001-01-01", "2006-12-31")
        >>> sst = pd.Series(27 + 2 * np.cos(days.day_of_year / 58.1), days)
        >>> run = coralfit.simulate_physiology(sst, -15, t_low=22, t_high=30)
    """
    _check_choice("omega_response", omega_response, get_args(responses.OmegaResponse))
    _check_choice("by", by, tuple(_PERIODS))
    sites, p = _sites(sst, latitude, quiet), _parameters(parameters)
    if "site" in p.dims:
        if "site" not in p.coords and p.sizes["site"] != len(sites):
            raise InputError(f"The parameters have {p.sizes['site']} sites. Give {len(sites)}.")
        p = p if "site" in p.coords else p.assign_coords(site=list(sites))
        if lacking := set(sites) - set(p.site.values):
            raise InputError(f"The parameters have no site '{min(lacking)}'. Give each a value.")
    runs = []
    for name, (series, place) in sites.items():
        aragonite = responses.aragonite_response(_omega(omega, name, series.index), omega_response)
        at_site = p.sel(site=name, drop=True) if "site" in p.dims else p
        runs.append(_of_site(series, adaptation.days_of(series, place, aragonite), at_site, by))
    if list(sites) == [_ONE_SITE]:
        return runs[0]
    return xr.concat(runs, "site", join="outer").assign_coords(site=list(sites))


def _of_site(sst: pd.Series, days: daily.Days, p: xr.Dataset, by: str) -> xr.Dataset:
    periods = sst.index.to_period(_PERIODS[by])
    ends = np.flatnonzero(np.append(periods[1:] != periods[:-1], True)) + 1
    # A parameter that names its own dimension is a coordinate, and so was not broadcast.
    like = next(iter(p.values()))
    each = {name: p[name].variable.set_dims(dict(like.sizes)).values for name in PARAMETERS}
    rows = daily.constants({name: values.ravel() for name, values in each.items()})
    pieces = np.array_split(rows, 1 + len(rows) // _RUNS_PER_PIECE)
    outputs = np.concatenate(list(in_threads(lambda piece: daily.run(days, piece, ends), pieces)))
    named = {name: daily.output(outputs, name) for name in daily.OUTPUTS}
    named |= {state: named[state] * named["live_cover"] for state in daily.STATES}
    named["deaths"] = 1 - named.pop("survival")
    last = sst.index[ends - 1]
    axis, labels = ("year", last.year.to_numpy()) if by == "year" else ("date", last.to_numpy())
    return xr.Dataset(
        {n: ((*like.dims, axis), v.reshape(*like.shape, -1)) for n, v in named.items()}
        | {"days": (axis, np.diff(ends, prepend=0))},
        {**like.coords, axis: labels},
    )


def adapted_range(
    sst: Sst,
    latitude: BySite,
    method: str = "mmm",
    *,
    mmm: BySite | None = None,
    quiet: bool = False,
    **parameters: float,
) -> pd.DataFrame:
    """Return a table of each site's t_low and t_high, the range that its coral is adapted to.

    By default t_high is an assumed 1.25 °C above the maximum monthly mean, and t_low is the 0.1th
    percentile.

    Args:
        sst: A table from `read_table`, a Series by date, or a DataFrame with a column for each
            site.
        latitude: In degrees, as one number or by site.
        method: "mmm", "optimised", "percentiles" or "climatology".
        mmm: The maximum monthly mean in °C, as a number or by site. A table from `read_table` that
            has HotSpots needs none.
        quiet: Whether to show only warnings, and no notes or progress.
        parameters: The daily model's other parameters, on which the optimum depends.

    Example:
        >>> days = pd.date_range("2001-01-01", "2006-12-31")
        >>> sst = pd.Series(27 + 2 * np.cos(days.day_of_year / 58.1), days)
        >>> ends = coralfit.adapted_range(sst, -15, mmm=28.9)
    """
    _check_choice("method", method, adaptation.METHODS)
    given = _parameters({"t_low": 0, "t_high": 10} | parameters)
    if given.dims:
        raise InputError("adapted_range: takes one value of each parameter. Give numbers.")
    p, rows = {str(name): value.item() for name, value in given.items()}, {}
    for name, (series, place) in _sites(sst, latitude, quiet, _FEWEST_DAYS).items():
        mean = _maximum_monthly_mean(sst, mmm, name, quiet) if method == "mmm" else np.nan
        rows[name] = low, high = adaptation.adapted_range(series, place, method, p, mean)
        if high >= series.max() and low <= series.min():
            text = f"{low:.1f} to {high:.1f} °C holds every day on record, so nothing ever bleaches"
            Messenger(quiet).tell([Note(f"the range of {name}", text, warning=True)])
    return pd.DataFrame(rows.values(), pd.Index(rows, name="site"), ["t_low", "t_high"])


def _maximum_monthly_mean(sst: Sst, given: BySite | None, site: str, quiet: bool) -> float:
    if sst.attrs.get("virtual_station"):
        raise InputError(
            f"sst: {adaptation.STATION}. Use the reef's own record, or name another method."
        )
    mmm: Any = given.get(site) if isinstance(given, Mapping | pd.Series) else given
    if given is None and isinstance(sst, pd.DataFrame) and {"date", "hotspot_c"} <= set(sst):
        table = sst.reindex(columns=["date", _ONE_SITE, "hotspot_c", "dhw"])
        table.attrs["mmm"] = None
        mmm = DailyHeat("sst", table, HeatOptions(), Site()).maximum_monthly_mean
    if not (isinstance(mmm, Real) and TEMPERATURE.allow(float(mmm))):
        raise InputError(
            f"mmm: t_high is the maximum monthly mean + {adaptation.MARGIN} °C, so '{site}' needs "
            "that mean in °C. Give it as `mmm`, or give the whole table from coralfit.read_table "
            "if the record has HotSpots. Recent years are too warm to compute it from."
        )
    text = f"an assumed {adaptation.MARGIN} °C above a maximum monthly mean of {float(mmm):.2f} °C"
    Messenger(quiet).tell([Note(f"the range of {site}", f"ends {text}")])
    return float(mmm)


def simplified_calcification(
    sst: Sst,
    constant: float | None = None,
    *,
    observed: Mapping[str, float] | pd.Series | None = None,
    exponent: float = 0.0,
    draws: int = 4000,
    seed: int = 1,
    quiet: bool = False,
) -> xr.Dataset:
    """Return a Dataset of the simplified model's constant, and each site's g/cm² a year.

    Args:
        sst: A table from `read_table`, a Series by date, or a DataFrame with a column for each
            site.
        constant: The model's K. Give this or `observed`.
        observed: Rates by site to fit the constant to. A site may recur in a Series.
        exponent: The range of temperatures divides calcification to the power of 1 less this.
        draws: How many draws of a fitted constant to take.
        seed: The same seed gives the same draws.
        quiet: Whether to show only warnings, and no notes or progress.

    Example:
        >>> days = pd.date_range("2001-01-01", "2006-12-31")
        >>> sst = pd.Series(27 + 2 * np.cos(days.day_of_year / 58.1), days)
        >>> rates = coralfit.simplified_calcification(sst, 5.0)
    """
    if (constant is None) == (observed is None):
        raise InputError("simplified_calcification: give either `constant` or `observed`.")
    sites, by_site = _sites(sst, 0.0, quiet, _FEWEST_DAYS), {}
    for name, (series, _) in sites.items():
        if not np.ptp(series.quantile([0.01, 0.99])):
            raise InputError(f"sst: '{name}' has one temperature, and so no range. Check it.")
        by_site[name] = responses.simplified_shape(series.to_numpy(), exponent)
    shapes, constants = pd.Series(by_site).rename_axis("site"), xr.DataArray(constant)
    if observed is not None:
        rates = pd.Series(observed, dtype=float)
        if list(sites) == [_ONE_SITE]:
            rates.index = [_ONE_SITE] * len(rates)
        if len(rates) < 3 or rates.isna().any() or not rates.index.isin(shapes.index).all():
            raise InputError(
                "observed: needs three rates or more, each under the name of a column of `sst`."
            )
        rng, measured = generator(seed, "simplified model"), shapes[rates.index].to_numpy()
        drawn = responses.simplified_constant(measured, rates.to_numpy(), draws, rng)
        constants = xr.DataArray(drawn, dims="draw")
    return xr.Dataset({"constant": constants, "calcification": constants * shapes.to_xarray()})


def _check_choice(name: str, given: str, choices: tuple[str, ...]) -> None:
    if given not in choices:
        raise InputError(f"{name} = {given!r} is unknown. {suggest(str(given), choices)}")


def _sites(
    sst: Sst, latitude: BySite, quiet: bool, fewest: int = 1
) -> dict[str, tuple[pd.Series, float]]:
    """Return each site's SST on every day, with its latitude."""
    if isinstance(sst, pd.DataFrame) and {"date", _ONE_SITE} <= set(sst):
        sst = sst.set_index("date")[_ONE_SITE]
    table = sst.to_frame(_ONE_SITE) if isinstance(sst, pd.Series) else sst
    dated = isinstance(getattr(table, "index", None), pd.DatetimeIndex)
    if not (dated and table.index.normalize().is_unique and table.columns.is_unique and table.size):
        raise InputError(
            "sst: needs one row for each date, with the dates as its index. coralfit.read_table("
            '"sst", ...) makes such a table from any record.'
        )
    table, sites = table.set_axis(table.index.tz_localize(None).normalize()).sort_index(), {}
    for name, column in table.items():
        known = pd.to_numeric(column, errors="coerce").dropna()
        if len(known) < max(column.count(), fewest) or not TEMPERATURE.allow(known).all():
            raise InputError(
                f"sst: '{name}' needs {count(fewest, 'day')} or more, each {TEMPERATURE.words}. "
                "Check its unit and any fill values."
            )
        series = dhw.fill_short_gaps(known.asfreq("D"), _LONGEST_GAP)
        if len(gaps := dhw.gaps(series)):
            raise InputError(
                f"sst: '{name}' lacks {gaps.days[0]} days from {gaps['first'][0]:%Y-%m-%d}, and "
                "the model needs every day. Fill them, or give only the days before or after."
            )
        if filled := len(series) - len(known):
            text = f"drew straight lines across {count(filled, 'missing day')}"
            Messenger(quiet).tell([Note(str(name), text)])
        place: Any = latitude.get(name) if isinstance(latitude, Mapping | pd.Series) else latitude
        if not (isinstance(place, Real) and abs(float(place)) <= responses.MOST_LATITUDE):
            raise InputError(
                f"latitude: '{name}' needs one within {responses.MOST_LATITUDE:g}° of the equator. "
                "Give a number, or one for each site by name."
            )
        sites[name] = (series, float(place))
    return sites


def _parameters(given: Mapping[str, Any]) -> xr.Dataset:
    for name in given.keys() - PARAMETERS.keys():
        raise InputError(f"There is no parameter '{name}'. {suggest(name, PARAMETERS)}")
    arrays = {}
    for name, parameter in PARAMETERS.items():
        if (values := given.get(name, USUAL.get(name))) is None:
            raise InputError(f"The daily model needs {name}. coralfit.adapted_range gives one.")
        if isinstance(values, pd.Series) and values.index.name:
            values = values.to_xarray()
        if not isinstance(values, xr.DataArray):
            flat = np.asarray(values)
            values = xr.DataArray(flat.ravel(), dims="draw") if flat.ndim else xr.DataArray(flat)
        if values.dtype.kind not in "fiu" or not parameter.bounds.allow(values).all():
            raise InputError(f"{name} is out of range. Make it {parameter.bounds.words}.")
        arrays[name] = values
    try:
        aligned = xr.align(*arrays.values(), join="exact")
        (p,) = xr.broadcast(xr.Dataset(dict(zip(arrays, aligned, strict=True))))
    except ValueError as error:
        raise InputError(
            "The parameters differ along a dimension. Give each as many values."
        ) from error
    if (p.t_high - p.t_low < NARROWEST).any():
        raise InputError(f"t_high must be {NARROWEST:g} °C or more above t_low. Raise it.")
    return p


def _omega(
    omega: float | pd.Series | pd.DataFrame, site: str, dates: pd.DatetimeIndex
) -> np.ndarray:
    values = omega.get(site) if isinstance(omega, pd.DataFrame) else omega
    if (
        isinstance(values, pd.Series)
        and isinstance(values.index, pd.DatetimeIndex)
        and values.count()
    ):
        values = values.dropna().tz_localize(None).sort_index()
        values = np.interp(
            (dates - dates[0]).days, (values.index - dates[0]).days, values.to_numpy(float)
        )
    if not (
        isinstance(values, int | float | np.number | np.ndarray)
        and np.shape(values) in ((), dates.shape)
        and np.all((values >= 0) & (values <= 10))
    ):
        raise InputError(
            f"omega: '{site}' needs a number from 0 to 10, or a Series of them by date."
        )
    return np.asarray(values, float)
