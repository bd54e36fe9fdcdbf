"""Working once on each distinct draw."""

from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd

from coralfit.core.messenger import Advance
from coralfit.core.threads import Answer, in_threads
from coralfit.drivers.drivers import Draws


def distinct(draws: Draws) -> tuple[list[dict[str, float]], np.ndarray]:
    """Return the distinct combinations of the parameters, and which of them each draw has."""
    table = pd.DataFrame(dict(draws))
    which = table.groupby(list(draws), sort=False, dropna=False).ngroup().to_numpy()
    return table.iloc[np.unique(which, return_index=True)[1]].to_dict("records"), which


def each_distinct(
    work: Callable[[int], Answer], which: np.ndarray, threads: int | None, progress: Advance | None
) -> Iterator[Answer]:
    """Yield `work` for the place of each distinct set. Progress counts the draws that share it."""
    sharing = np.bincount(which).tolist()
    for answer, draws in zip(in_threads(work, range(len(sharing)), threads), sharing, strict=True):
        yield answer
        if progress:
            progress(draws)
