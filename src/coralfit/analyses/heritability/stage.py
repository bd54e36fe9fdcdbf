"""The tables of each meta-analysis that was fitted."""

from coralfit.analyses.fits.stage import Fits
from coralfit.analyses.heritability.tables import NAMES, meta_tables
from coralfit.analyses.stage import Outputs, Stage


class Heritability(Stage):
    needs = (Fits,)
    by_taxon = True
    tables = tuple(f"heritability_{name}" for name in NAMES)

    def run(self) -> Outputs:
        fitting = self.earlier(Fits)
        fits = {label: fitting.fits[label] for label in fitting.to_tell(fitting.fits)}
        tables = meta_tables(fits, self.study.interval)
        return Outputs({name: fitting.labelled(t, t.model.iloc[0]) for name, t in tables.items()})
