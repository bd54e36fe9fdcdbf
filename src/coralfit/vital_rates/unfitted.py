"""The parameters of fragments, of the first population and of surveys, which no model fits."""

from functools import partial

from coralfit.core.bounds import FRACTION, NON_NEGATIVE, Bounds
from coralfit.inference.declarations import Parameter

_of_fragments = partial(Parameter, "fragmentation", optional=True)
OF_FRAGMENTS = {
    "fragment_rate": _of_fragments(FRACTION, "yearly chance that a colony breaks"),
    "fragment_share": _of_fragments(FRACTION, "share of its area that breaks off"),
    "fragment_pieces": _of_fragments(Bounds("1 or more", 1), "equal pieces that break off"),
    "fragment_survival": _of_fragments(FRACTION, "share of pieces that reattach"),
}
OF_COVER = {
    "initial_cover": Parameter("start", FRACTION, "cover before the burn-in", width=0.75),
    "cover_ceiling": Parameter("survey", NON_NEGATIVE, "surveyed cover at an adult cover of 1"),
    "survey_error": Parameter(
        "survey", NON_NEGATIVE, "SD of a survey, on the square root of cover"
    ),
}
