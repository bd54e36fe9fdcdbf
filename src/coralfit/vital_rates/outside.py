"""Posteriors that were sampled elsewhere, as joint draws of the simulator's parameters."""

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from coralfit.core.diagnostics import MIN_ESS, convergence
from coralfit.core.errors import InputError, suggest
from coralfit.core.fingerprint import fingerprint
from coralfit.core.notes import Note, count, listed
from coralfit.core.size import AREA
from coralfit.core.size_curves import Curves, curves_in, stored_curves
from coralfit.core.taxa import LONE, of_taxon, owner, qualified, unqualified
from coralfit.vital_rates.catalogue import CLASSES
from coralfit.vital_rates.parameters import PARAMETERS, SETTABLE, SHIFTED
from coralfit.vital_rates.survival import COEFFICIENTS

_CHAINS, _BOOKKEEPING = ("chain", ".chain"), ("draw", ".draw", ".iteration", "lprior", "Unnamed: 0")
_UNMIXED = 1.05
"""An R-hat that even short chains seldom reach by chance."""
_NAMES_SHOWN = 8


@dataclass(frozen=True, eq=False)
class OutsidePosterior:
    name: str
    """What messages call it."""
    draws: dict[str, np.ndarray]
    """Position i of each is one joint draw."""
    constants: dict[str, float] = field(default_factory=dict)
    notes: list[Note] = field(default_factory=list)
    rows: pd.DataFrame | None = None
    """The areas and intervals that it was fitted to, if it says."""
    curves: dict[str, Curves] = field(default_factory=dict)
    function_of: str | None = None
    """The rate that it is the user's own function of, if it is one."""
    taxon: str = ""
    """The one taxon of a community that it is for, if it names one."""

    def __len__(self) -> int:
        return len(next(iter(self.draws.values())))

    @property
    def model(self) -> str:
        """The first of coralfit's models that it stands in for, whose order of draws it takes."""
        names = {SHIFTED.get(name, [name])[0] for name in self.draws}
        models = (model.name for model in CLASSES if names & {*model.supplies, *model.declared})
        return self.function_of or next(models, next(iter(self.draws)))

    @cached_property
    def digest(self) -> str:
        return fingerprint(self.draws, self.constants, self.rows, self.curves)

    def stored(self) -> xr.Dataset:
        about = {"name": self.name, "constants": self.constants, "function_of": self.function_of}
        variables: dict[str, Any] = {name: ("draw", values) for name, values in self.draws.items()}
        if self.rows is not None:
            variables |= {name: ("row", values.to_numpy()) for name, values in self.rows.items()}
        attrs = {"about": json.dumps(about), "notes": json.dumps(list(map(asdict, self.notes)))}
        return xr.Dataset(variables | stored_curves(self.curves), attrs=attrs)

    @classmethod
    def from_stored(cls, stored: xr.Dataset, taxon: str = "") -> "OutsidePosterior":
        return OutsidePosterior(
            taxon=taxon,
            draws={str(n): values.values for n, values in stored.items() if n in PARAMETERS},
            notes=[Note(**note) for note in json.loads(stored.attrs["notes"])],
            rows=_rows_in(stored),
            curves=curves_in(stored),
            **json.loads(stored.attrs["about"]),
        )

    @classmethod
    def each_in(cls, given: Any, name: str) -> list[Self]:
        """Take a Dataset, ArviZ's object, a DataFrame or a dict. Return each taxon's posterior."""
        posterior, groups = as_posterior(given, name)
        named = {_public(str(key)): values for key, values in posterior.items()}
        if len(named) < len(posterior):
            raise InputError(f"{name}: names a parameter twice, in two spellings. Keep one.")
        known = {key: values for key, values in named.items() if unqualified(key) in SETTABLE}
        unknown = {key: values for key, values in named.items() if key not in known}
        taxa = sorted(set(map(owner, known)))
        if taxa[1:] and not taxa[0]:
            raise InputError(
                f"{name}: names a taxon for some parameters and not for others. Put a taxon "
                f"before each, as in {taxa[1]}.survival_b0, or give two posteriors."
            )
        return [cls._of(of_taxon(known, t) | unknown, groups, name, t) for t in taxa or LONE]

    @classmethod
    def _of(
        cls, named: dict[str, xr.DataArray], groups: dict[str, xr.Dataset], name: str, taxon: str
    ) -> Self:
        used = {key: values for key, values in named.items() if key in SETTABLE}
        others = [key for key in named if key not in used]
        if not used:
            raise InputError(
                f"{name}: has no parameter that coralfit knows, only "
                f"{listed(others[:_NAMES_SHOWN]) or 'empty space'}. Rename them to "
                "coralfit's, such as survival_b0 and survival_b1. For a form of your own, use "
                "coralfit.OwnRate."
            )
        draws = {key: _checked(key, values, name) for key, values in used.items()}
        notes = doubts(xr.Dataset(used), groups.get("sample_stats"), name)
        if others:
            close = (suggest(key, SETTABLE) for key in others)
            hint = next((f" {one}" for one in close if one.startswith("Did you")), "")
            more = f" and {len(others) - _NAMES_SHOWN:,} more" * (len(others) > _NAMES_SHOWN)
            text = f"has no use for {', '.join(others[:_NAMES_SHOWN])}{more}.{hint}"
            notes.append(Note(name, f"coralfit {text}"))
        constants = {}
        if {*COEFFICIENTS[:2]} <= draws.keys():  # or they would come from another curve
            constants = {key: 0.0 for key in COEFFICIENTS if key not in draws}
        if "tolerance_root" in draws:
            constants["tolerance_root"] = _one_root(draws, name)
        return cls(
            name, draws, constants, notes, _rows_in(groups.get("constant_data")), taxon=taxon
        )


def _rows_in(data: xr.Dataset | None) -> pd.DataFrame | None:
    if data is None or AREA not in data or data[AREA].ndim != 1 or not (data[AREA] > 0).all():
        return None
    names = (n for n in (AREA, f"next_{AREA}", "years") if n in data)
    columns = {n: data[n].values.astype(float) for n in names if data[n].shape == data[AREA].shape}
    return pd.DataFrame({"years": 1.0} | columns)


def as_posterior(given: Any, name: str) -> tuple[xr.Dataset, dict[str, xr.Dataset]]:
    """Return the draws by chain and draw, and any other groups that came with them."""
    groups = {}
    if isinstance(given, xr.DataTree) or hasattr(given, "add_groups"):  # ArviZ 1, or an earlier one
        tree = given if isinstance(given, xr.DataTree) else xr.DataTree.from_dict(dict(given))
        groups = {key: child.to_dataset() for key, child in tree.children.items()}
        given = groups.get("posterior", tree.to_dataset())
    elif isinstance(given, pd.DataFrame):
        given, groups = _by_chain(given)
    elif isinstance(given, Mapping) and not isinstance(given, xr.Dataset):
        given = _of_arrays(given, name)
    if not isinstance(given, xr.Dataset):
        raise InputError(
            f"{name}: is {_described(given)}, and not a posterior. Give a coralfit Fit, what "
            "pm.sample returns, an xarray Dataset, a DataFrame of draws, or the path of a file."
        )
    if "draw" not in given.dims:
        along = "sample" if "sample" in given.dims else next(iter(given.dims), None)
        if along is None or (along != "sample" and len(given.dims) > 1):
            raise InputError(f"{name}: has no dimension `draw`. Give the posterior's draws.")
        given = given.drop_vars([n for n in given.coords if along in given[n].dims])
        given = given.rename_dims({along: "draw"})
    if "chain" not in given.dims:
        given = given.drop_vars("chain", errors="ignore").expand_dims("chain")
    if not given.sizes["draw"]:
        raise InputError(f"{name}: has no draws. Sample it first.")
    every = given.chain * given.draw  # a single number serves every draw
    return given.map(lambda one: one.broadcast_like(every).transpose(*every.dims, ...)), groups


def _described(given: Any) -> str:
    kind = type(given).__name__
    return "a model that is not sampled yet" if kind.endswith("Model") else f"of the type {kind}"


def _of_arrays(given: Mapping[Any, Any], name: str) -> xr.Dataset:
    """An array is of draws, or else of draws by some elements."""
    variables = {}
    for key, values in given.items():
        if not isinstance(values, xr.DataArray):
            values = np.asarray(values)
            dims = ["draw", *(f"{key}_{axis}" for axis in range(1, values.ndim))]
            values = xr.DataArray(values, dims=dims[: values.ndim])
        variables[key] = values
    try:
        made = xr.Dataset(variables)
    except ValueError as error:
        raise InputError(
            f"{name}: its parameters differ in their number of draws. Give each the same number."
        ) from error
    return made if made.dims else made.expand_dims("draw")


def _by_chain(table: pd.DataFrame) -> tuple[xr.Dataset, dict[str, xr.Dataset]]:
    table = table.rename(columns=str).reset_index(drop="chain" not in table.index.names)
    chain = next((table[column] for column in _CHAINS if column in table), None)
    chains = 1 if chain is None or chain.value_counts().nunique() > 1 else chain.nunique()
    if chain is not None:
        table = table.iloc[np.argsort(chain.to_numpy(), kind="stable")]
    shape = (chains, len(table) // chains)
    every = xr.Dataset(
        {n: (("chain", "draw"), v.to_numpy().reshape(shape)) for n, v in table.items()}
    )
    unused = [n for n in table if n.endswith("__") or n in (*_CHAINS, *_BOOKKEEPING)]
    statistics = every[["divergent__"] * ("divergent__" in every)]
    statistics = statistics.rename(dict.fromkeys(statistics, "diverging"))
    return every.drop_vars(unused), {"sample_stats": statistics}


def _public(name: str) -> str:
    """brms begins a coefficient's name with b_."""
    plain = "_".join(unqualified(name).lower().split()).removeprefix("b_")
    return qualified(owner(name), plain) if plain in SETTABLE else name


def _checked(key: str, values: xr.DataArray, name: str) -> np.ndarray:
    if values.size != values.sizes["chain"] * values.sizes["draw"]:
        dim = next(dim for dim in values.dims[2:] if values.sizes[dim] > 1)
        raise InputError(
            f"{name}: {key} has a value for each {dim}, and a population takes one. Choose it "
            f"first, as in posterior.isel({dim}=0)."
        )
    bounds, flat = PARAMETERS[key].bounds, values.values.ravel()
    draws = np.asarray(pd.to_numeric(flat, errors="coerce"), float)
    if (wrong := np.flatnonzero(~bounds.allow(draws))).size:
        raise InputError(
            f"{name}: {key} must be {bounds.words}, but draw {wrong[0] + 1:,} has {flat[wrong[0]]}"
            f"{f', and {len(wrong) - 1:,} more are wrong too' * (len(wrong) > 1)}. Check its scale "
            f"and unit: it is the {PARAMETERS[key].meaning}."
        )
    return draws


def _one_root(draws: dict[str, np.ndarray], name: str) -> float:
    if np.ptp(roots := draws.pop("tolerance_root")) or not draws:
        raise InputError(
            f"{name}: tolerance_root sets the scale of tolerance, so it is not estimated. Remove "
            "it, and set parameters.tolerance_root."
        )
    return float(roots[0])


def doubts(used: xr.Dataset, statistics: xr.Dataset | None, name: str) -> list[Note]:
    """Warn of what the draws themselves show. Nothing else about the fit can be checked here."""
    problems, total = [], used.sizes["chain"] * used.sizes["draw"]
    single = used[[key for key in used if used[key].size == total]].astype(float)
    varying = single[[key for key in single if np.ptp(single[key].values)]]
    if statistics is not None and (
        divergent := int(statistics.get("diverging", xr.DataArray(0)).sum())
    ):
        problems.append(f"it had {count(divergent, 'divergent transition')}")
    if total < MIN_ESS:
        problems.append(f"it has only {count(total, 'draw')}, and should have {MIN_ESS} or more")
    elif varying and used.sizes["chain"] > 1 and used.sizes["draw"] > 3:
        each = convergence(varying).sel(statistic="r_hat")
        if (worst := max(float(values.max()) for values in each.values())) > _UNMIXED:
            problems.append(f"its chains disagree (R-hat {worst:.2f})")
    text = f"may not be reliable: {'; '.join(problems)}. Sample it again."
    return [Note(name, text, warning=True)] * bool(problems)
