"""Formulas such as `depth + (1|species) + (1|year)`, as groups and columns of covariates."""

import re
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from coralfit.core.errors import InputError, suggest

SIZE = "x"
_FUNCTIONS = {"log": np.log, "log10": np.log10, "sqrt": np.sqrt, "exp": np.exp}
_ALLOWED = (*_FUNCTIONS, "C", "I", "s")
_AS_CATEGORY = re.compile(r"\bC\(\s*(\w+)\s*\)")
_SMOOTH = re.compile(r"\bs\(\s*(\w+)\s*\)")
_HOW = 'Write only the right-hand side, such as "depth + (1|species) + (1|year)".'


@dataclass(frozen=True)
class Term:
    """Covariates multiplied together, or the columns whose values name a group."""

    parts: tuple[str, ...]
    variables: tuple[str, ...]
    grouped: bool
    on_slope: bool
    """Whether it changes the effect of size, and not the level."""

    @property
    def smoothed(self) -> str | None:
        """What it is a smooth curve in, if it is one."""
        match = _SMOOTH.fullmatch(self.parts[0])
        return match[1] if match else None

    @property
    def name(self) -> str:
        words = re.sub(r"\W+", "_", "_".join(self.parts)).strip("_")
        return f"{words}_slope" if self.on_slope else words

    def __str__(self) -> str:
        joined = ":".join(self.parts)
        if self.grouped:
            return f"({SIZE if self.on_slope else 1}|{joined})"
        return f"{SIZE}:{joined}" if self.on_slope else joined


def usual_name(name: str) -> str:
    """Return a column's name, in lower case if the simulator gives it a meaning."""
    return name.lower() if name.lower() in ("year", "species", "site", "plot", "colony") else name


@cache
def parse(formula: str) -> tuple[Term, ...]:
    """Return the terms beyond those that every model has: a constant, and size."""
    if not formula.strip():
        return ()
    import formulae

    formula = re.sub(r"\w+", lambda word: usual_name(word[0]), formula)

    def refuse(fault: str) -> InputError:
        return InputError(f"formula '{formula}': {fault}")

    if "`" in formula:
        raise refuse("backticks are not read. Give that column a name with the key columns.NAME.")
    if "^" in formula:
        raise refuse("write a power with **, as in I(depth ** 2).")
    if re.search(r"\bC\s*\(", _AS_CATEGORY.sub("", formula)):
        raise refuse("C takes one column, as in C(depth). The table's first level is the base.")
    if re.search(r"\bs\s*\(|[(:*/|]\s*_s_|_s_\s*[:*/|]", _SMOOTH.sub("_s_", formula)):
        raise refuse("a smooth takes one column and stands alone, as in s(x) + s(depth).")
    for called in re.findall(r"([\w.]+)\s*\(", formula):
        if called not in _ALLOWED:
            raise refuse(f"'{called}' is not an allowed function. {suggest(called, _ALLOWED)}")
    try:
        described = formulae.model_description(formula.strip().removeprefix("~"))
        common, grouped = described.common_terms, described.group_terms
    except Exception as error:  # its scanner, parser and resolver each have their own
        raise refuse(f"cannot be read ({error}). {_HOW}") from error
    if described.response or "Intercept" not in [term.name for term in common]:
        raise refuse(f"the model supplies the response and the constant itself. {_HOW}")

    terms = []
    for term in common:
        parts = [part for part in getattr(term, "components", ()) if part.name != SIZE]
        variables = sorted({name for part in parts for name in part.var_names if name})
        if parts and _SMOOTH.fullmatch(str(parts[0].name)):
            if variables != [SIZE]:  # its straight part, which size has already
                terms.append(Term(tuple(variables), tuple(variables), False, False))
            terms.append(Term((str(parts[0].name),), tuple({*variables} - {SIZE}), False, False))
        elif SIZE in variables:
            raise refuse("the model already has its curve in size. Use x as in x:depth or s(x).")
        elif parts:
            names = tuple(str(part.name) for part in parts)
            terms.append(Term(names, tuple(variables), False, len(parts) < len(term.components)))
    for term in grouped:
        names = tuple(str(part.name) for part in term.factor.components)
        if term.expr.name not in ("Intercept", SIZE) or not set(names) <= term.var_names - {SIZE}:
            raise refuse(f"({term.name}) cannot be fitted. Write (1|column) or (x|column).")
        terms.append(Term(names, names, True, term.expr.name == SIZE))
    return tuple(dict.fromkeys(terms))


def variables_of(formula: str | Mapping[str, str] | None) -> list[str]:
    """Return the columns that a formula needs. It may be one for each of a model's rates."""
    texts = formula.values() if isinstance(formula, Mapping) else [formula or ""]
    return list(dict.fromkeys(n for text in texts for t in parse(text) for n in t.variables))


def level_names(values: pd.Series) -> pd.Series:
    if pd.api.types.is_numeric_dtype(values):
        return values.map("{:.10g}".format).astype("str")
    return values.astype("str")


def category_in(part: str) -> str | None:
    """Return the column of a term's part that is written as C(column)."""
    match = _AS_CATEGORY.fullmatch(part)
    return match[1] if match else None


def evaluated(part: str, frame: pd.DataFrame) -> np.ndarray:
    """Return the values of a quantity, such as sqrt(depth)."""
    numbers = frame.select_dtypes("number").astype(float)
    return _finite(part, np.asarray(_worked_out(f"0 + {part}", numbers).design_matrix, float))[:, 0]


def _worked_out(text: str, frame: pd.DataFrame) -> Any:
    import formulae

    with np.errstate(all="ignore"):
        try:
            return formulae.design_matrices(text, frame, extra_namespace=_FUNCTIONS).common
        except (TypeError, ValueError, AttributeError, KeyError) as error:
            raise InputError(
                f"formula '{text.removeprefix('0 + ')}': cannot be worked out ({error}). Check "
                "that the columns in its functions hold numbers."
            ) from error


def is_blank(values: pd.Series) -> pd.Series:
    return values.isna() | (values == "")


def _finite(text: str, matrix: np.ndarray) -> np.ndarray:
    if not np.isfinite(matrix).all():
        raise InputError(
            f"formula '{text}': has no value in some rows, as for the log of 0. Change it, or "
            "leave those rows out with the key `drop`."
        )
    return matrix


def group_labels(rows: pd.DataFrame, columns: tuple[str, ...]) -> pd.Series:
    """Return each row's group. Plots of one name at different sites are different plots."""
    if "plot" in columns and "site" in rows and "site" not in columns:
        reused = (rows.groupby("plot").site.nunique() > 1).any()
        columns = ("site", *columns) if reused else columns
    labels = level_names(rows[columns[0]])
    for name in columns[1:]:
        labels = labels + "/" + level_names(rows[name])
    return labels


class Design:
    """The columns of some covariate terms, each 0 at the reference values.

    Those are a number's median, and a category's first level in the table.
    """

    def __init__(self, terms: list[Term], rows: pd.DataFrame, held: Collection[str] = ()) -> None:
        """The quantities that are `held` keep their end values beyond the data."""
        self.ends = {name: (rows[name].min(), rows[name].max()) for name in held}
        frame = rows[list(dict.fromkeys(name for term in terms for name in term.variables))].copy()
        written = {term: ":".join(term.parts) for term in terms}
        self._categories = _AS_CATEGORY.findall(" + ".join(written.values()))
        written = {term: _AS_CATEGORY.sub(r"\1", text) for term, text in written.items()}
        frame = frame.assign(**{name: level_names(frame[name]) for name in self._categories})
        self.reference: dict[str, Any] = {}
        for name, values in frame.items():
            if pd.api.types.is_numeric_dtype(values):
                self.reference[name] = float(values.quantile(0.5, interpolation="lower"))
                frame[name] = values.astype(float)
            else:
                self.reference[name] = values.iloc[0]
                frame[name] = pd.Categorical(values, values.unique(), ordered=True)
        self._types, self._text = frame.dtypes, " + ".join(written.values())
        self._common = _worked_out(self._text, frame)
        matrix = _finite(self._text, np.asarray(self._common.design_matrix, float))
        self._check(matrix)
        self._origin = self._evaluate(self.reference)
        self.matrix = matrix - self._origin
        binary = np.isin(matrix, (0, 1)).all(axis=0)
        self.scales = np.where(binary, 1.0, matrix.std(axis=0))
        self.labels = list(self._common.as_dataframe().columns)
        self.places = {term: self._common.slices[written[term]] for term in terms}

    def at(self, values: Mapping[str, Any]) -> np.ndarray:
        """Return the rows for these values, or arrays of them. Others are at the reference."""
        chosen = {name: values.get(name, usual) for name, usual in self.reference.items()}
        for name in self._categories:
            chosen[name] = level_names(pd.Series([chosen[name]]))[0]
        for name in self.ends.keys() & chosen.keys():
            chosen[name] = np.clip(chosen[name], *self.ends[name])
        return np.asarray(self._evaluate(chosen) - self._origin)

    def _evaluate(self, values: Mapping[str, Any]) -> np.ndarray:
        frame = pd.DataFrame(values, range(max(map(np.size, values.values())))).astype(self._types)
        try:
            with np.errstate(all="raise"):
                return np.asarray(self._common.evaluate_new_data(frame).design_matrix, float)
        except (FloatingPointError, ValueError) as error:
            raise InputError(
                f"group: the formula '{self._text}' has no value at {dict(values)}. Choose values "
                "like those in the table."
            ) from error

    def _check(self, matrix: np.ndarray) -> None:
        spread = matrix[:, 1:].std(axis=0)
        centred = (matrix[:, 1:] - matrix[:, 1:].mean(axis=0)) / np.where(spread, spread, 1)
        if np.linalg.matrix_rank(centred, tol=1e-7) < centred.shape[1]:
            raise InputError(
                f"formula '{self._text}': these rows cannot tell its terms apart, since one "
                "follows from the others. Remove one, or pool a category with (1|column)."
            )


def with_terms(formula: object, *terms: str) -> str:
    return " + ".join(filter(str.strip, [str(formula or ""), *terms]))


@contextmanager
def under_key(section: str) -> Iterator[None]:
    """Put a model's section before the key that a mistake in its formula names."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{section}.{error}") from error
