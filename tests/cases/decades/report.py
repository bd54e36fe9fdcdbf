from coralfit.analyses.reporting import PageSection, ReportPart


class DecadesReport(ReportPart):
    @property
    def ran(self):
        return "decades" in self.tables

    def sections(self):
        return [PageSection("decades", "Decades", "decades/decades.html")]
