"""One table or one model, outside a full study."""

import os
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

import pandas as pd

from coralfit.read.kinds import READERS
from coralfit.study.inputs import read_section
from coralfit.study.keys import Study
from coralfit.study.loading import load_study
from coralfit.study.overrides import in_sections
from coralfit.support.errors import InputError, suggest
from coralfit.support.messenger import Messenger

if TYPE_CHECKING:
    from coralfit.fit.model import Model

PathName: TypeAlias = str | os.PathLike[str]
TableSource: TypeAlias = PathName | Sequence[PathName | Mapping[str, Any]] | pd.DataFrame

_MORE_SECTIONS = {"recruitment": ["model.density_dependence"]}


def name_table(kind: str, source: TableSource) -> tuple[dict[str, Any], dict[str, pd.DataFrame]]:
    """Return the overrides and the DataFrames that put `source` in a study as its `kind` table."""
    if kind not in READERS:
        raise InputError(f"There is no kind of table '{kind}'. {suggest(kind, READERS)}")
    if isinstance(source, pd.DataFrame):
        return {kind: {}}, {kind: source}
    return {f"{kind}.file": source}, {}


def one_table(
    kind: str,
    source: TableSource,
    keys: Mapping[str, Any],
    messenger: Messenger,
    more_sections: Sequence[str] = (),
) -> tuple[Study, pd.DataFrame]:
    named, frames = name_table(kind, source)
    study = load_study({}, in_sections(keys, [kind, *more_sections]) | named).keys
    return study, read_section(kind, study, frames.get(kind), messenger, kind).table


def read_table(kind: str, source: TableSource, *, quiet: bool = False, **keys: Any) -> pd.DataFrame:
    """Return the tidy table of a file or DataFrame. `keys` are those of its section in a study."""
    return one_table(kind, source, keys, Messenger(quiet))[1]


def one_model(
    name: str,
    source: TableSource,
    keys: Mapping[str, Any],
    messenger: Messenger,
    more_sections: Sequence[str] = (),
) -> tuple[Study, "Model"]:
    from coralfit.fit.catalogue import MODELS, TABLE_OF  # reading alone should not wait for these
    from coralfit.study.plan import build_model

    if name not in MODELS:
        raise InputError(f"There is no model '{name}'. {suggest(name, MODELS)}")
    sections = [name, *_MORE_SECTIONS.get(name, []), *more_sections]
    study, table = one_table(TABLE_OF[name], source, keys, messenger, sections)
    return study, build_model(name, study, table)
