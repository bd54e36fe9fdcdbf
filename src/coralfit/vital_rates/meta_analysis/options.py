"""The study keys of the heritability meta-analysis."""

from itertools import product, starmap
from typing import ClassVar, Literal

from pydantic import Field

from coralfit.core.section import Text
from coralfit.inference.options import FormOptions, OneOrMore, each_of
from coralfit.vital_rates.meta_analysis.form import Form

Random = Literal["study/estimate", "estimate", "study", "species/estimate", "species", "none"]
_Level = str | int | float


class MetaOptions(FormOptions):
    not_arguments: ClassVar = {"choose", "compare_by", "experiments"}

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

    @property
    def needed(self) -> list[str]:
        """The columns that any of its forms needs."""
        forms = starmap(Form.of, product(each_of(self.formula), each_of(self.random)))
        return list(dict.fromkeys(name for form in forms for name in form.columns))

    def columns_needed(self) -> list[str]:
        return [*self.needed, *self.leave_out]
