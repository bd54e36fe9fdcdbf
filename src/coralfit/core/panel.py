"""The tables behind a picture of a fit."""

from dataclasses import dataclass

import pandas as pd


@dataclass(frozen=True)
class Panel:
    """A fitted relation over its data. Where `x` is text, each category gets an interval."""

    title: str
    x_label: str
    y_label: str
    fitted: pd.DataFrame
    """x, median, lower, upper; and where they help, predicted_lower and predicted_upper."""
    observed: pd.DataFrame
    """x and y."""
    binned: pd.DataFrame | None = None
    """x and y of the data's means in groups, where single points are hard to read."""
    log_y: bool = False
    log_x: bool = True
    replicated: bool = False
    """Whether `fitted` is the band of replicated data sets, and not of a mean."""
    along: str | None = None
    """The column that it follows, if that is one that the rows could be parted by."""
    grouped_by: str | None = None
    """Where each table has a column `group`: what those are groups of."""
