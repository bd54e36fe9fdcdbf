"""The tables of each meta-analysis that was fitted."""

from coralfit.analyses.fits.stage import Fits
from coralfit.analyses.heritability.tables import NAMES, meta_tables
from coralfit.analyses.stage import Outputs, Stage


class Heritability(Stage):
    needs = (Fits,)
    tables = tuple(f"heritability_{name}" for name in NAMES)

    def run(self) -> Outputs:
        return Outputs(meta_tables(self.earlier(Fits).fits, self.study.interval))
