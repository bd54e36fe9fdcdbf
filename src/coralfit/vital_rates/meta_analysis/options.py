"""The study keys of the heritability meta-analysis."""

from typing import Literal

from pydantic import Field

from coralfit.core.section import Text
from coralfit.inference.options import FormOptions, OneOrMore

Random = Literal["study/estimate", "estimate", "study", "species/estimate", "species", "none"]
_Level = str | int | float


class MetaOptions(FormOptions):
    trait: Text = "bleaching"
    formula: OneOrMore[Text] = "trait + type"
    random: OneOrMore[Random] | None = None
    scale: Literal["h2", "log"] = "h2"
    predict: Literal["mean", "new-population", "experiment"] = "new-population"
    at: dict[str, _Level] = Field(default_factory=dict)
    z: float = Field(1.984, gt=0, le=10)
    quantile: float = Field(0.95, gt=0, lt=1)
    impute: bool = True
    leave_out: dict[str, OneOrMore[_Level]] = Field(default_factory=dict)
    experiments: str | list[str] = Field(default_factory=list)
    compare_by: Literal["loo", "study"] = "loo"
