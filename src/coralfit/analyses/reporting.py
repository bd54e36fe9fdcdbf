"""What an analysis can add to the report."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar

from matplotlib.axes import Axes

from coralfit.core.result import Result
from coralfit.plots.numbers import Shown, r_hat


@dataclass(frozen=True)
class PageSection:
    anchor: str
    title: str
    """As the list of contents has it."""
    template: str
    """Its path under analyses/. It also gets `record`, `study`, `interval` and `tables`."""
    contents: Mapping[str, Any] = field(default_factory=dict)
    subjects: str = ""
    """A pattern for the sources of the warnings that stand under its heading."""


@dataclass(frozen=True)
class Caveat:
    text: str
    effect: float
    """How far it could move the numbers of the first screen, in their own unit."""


@dataclass(frozen=True)
class Screen:
    """The head of the report, for a reader who knows reefs and no statistics."""

    headline: str
    draw: Callable[[Axes], Any]
    figure_words: str
    facts: Mapping[str, Shown]
    trust: str
    caveats: list[Caveat]
    """The report shows the few with the greatest effects."""
    table: Mapping[str, Mapping[str, Shown]] = field(default_factory=dict)
    """By row and column."""
    table_title: str = ""


@dataclass(frozen=True)
class MethodsPart:
    """The parts of several analyses that have one title are joined."""

    title: str
    paragraphs: list[str]
    items: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Failure:
    """A banner at the head of the report."""

    headline: str
    items: list[str]
    remedy: str


class ReportPart:
    """One analysis's words and figures, made from what the result folder holds."""

    is_answer: ClassVar[bool] = False
    """Answers come first, in the order of the run. What they rest on follows, in reverse."""
    scope: ClassVar[tuple[str, ...]] = ("total",)
    """The parts of a community's result that it is made for: the "total", each of the "taxa"."""

    def __init__(self, result: Result, taxon: str = "") -> None:
        self.taxon = taxon
        self.result, self.record, self.tables = result, result.record, result.tables

    @property
    def ran(self) -> bool:
        """Whether the result has this analysis. If not, nothing more is asked of it."""
        return True

    @property
    def is_the_question(self) -> bool:
        """Whether its findings go before all others."""
        return False

    def failures(self) -> list[Failure]:
        return []

    def first_screen(self) -> Screen | None:
        """The report opens with that of the first part that has one."""
        return None

    def findings(self) -> list[str]:
        """Return its sentences of the summary."""
        return []

    def sections(self) -> list[PageSection]:
        return []

    def methods(self) -> list[MethodsPart]:
        return []


EMCEE = "emcee (Foreman-Mackey et al. 2013)"


def _prior_words(words: str) -> str:
    if words.startswith("assumed: "):
        return f"~ {words.removeprefix('assumed: ').replace('log_sd', 'log SD')}, assumed"
    return f"[{words.replace('; ', ', ')}]"


def prior_list(priors: Mapping[str, str], meaning: Callable[[str], str]) -> str:
    return "; ".join(
        f"{name}{f' ({meaning(name)})' * bool(meaning(name))} {_prior_words(words)}"
        for name, words in priors.items()
    )


def ensemble_words(table: Any, converged: bool, meaning: Callable[[str], str]) -> str:
    """Say what a calibration freed, and how well its ensembles agreed."""
    priors = prior_list(dict(zip(table.parameter, table.prior, strict=True)), meaning)
    verdict = "" if converged else " The calibration did NOT converge."
    return (
        f"The free parameters and their priors were: {priors}. The largest R-hat among ensembles "
        f"was {r_hat(table.r_hat.max())}, and the least ESS {table.ess.min():,.0f}.{verdict}"
    )


def settings_text(keys: dict[str, Any]) -> str:
    def plain(value: Any) -> str:
        if isinstance(value, dict):
            return settings_text(value)
        return (
            f"{value:,.10g}"
            if isinstance(value, float)
            else str(value).lower()
            if isinstance(value, bool)
            else str(value)
        )

    return ", ".join(f"{key} {plain(value)}" for key, value in keys.items())
