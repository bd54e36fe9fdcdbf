from coralfit.analyses.projection.stage import Projection
from coralfit.analyses.stage import Outputs, Stage
from coralfit.analyses.tables import bands
from coralfit.core.errors import InputError


class Decades(Stage):
    needs = (Projection,)
    tables = ("decades",)

    def plan(self):
        if self.study.decades and not self.study.projects:
            raise InputError("decades: needs future heat. Add [projection].")

    def run(self):
        if not (keys := self.study.decades):
            return Outputs()
        experiment = self.earlier(Projection).experiment()
        runs = experiment.every_draw(self.study.draws, [({}, {experiment.cover: "cover"})])
        means = runs.cover.groupby(runs.year // keys.years * keys.years).mean()
        return Outputs({"decades": bands(means, self.study.interval)})
