"""The parameters of fragments, of the first population and of surveys, which no model fits."""

from coralfit.core.bounds import FRACTION, NON_NEGATIVE, Bounds
from coralfit.inference.declarations import Parameter, of_process

OF_FRAGMENTS = of_process(
    "fragmentation",
    fragment_rate=Parameter(FRACTION, "yearly chance that a colony breaks", optional=True),
    fragment_share=Parameter(FRACTION, "share of its area that breaks off", optional=True),
    fragment_pieces=Parameter(Bounds("1 or more", 1), "equal pieces that break off", optional=True),
    fragment_survival=Parameter(FRACTION, "share of pieces that reattach", optional=True),
)
OF_START = of_process(
    "start", initial_cover=Parameter(FRACTION, "cover before the burn-in", width=0.75)
)
OF_SURVEY = of_process(
    "survey",
    cover_ceiling=Parameter(NON_NEGATIVE, "surveyed cover at an adult cover of 1"),
    survey_error=Parameter(NON_NEGATIVE, "SD of a survey, on the square root of cover"),
)
