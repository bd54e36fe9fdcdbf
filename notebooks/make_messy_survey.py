"""Write simulated-messy-survey.xlsx: simulated colonies, recorded as untidily as real ones."""

from pathlib import Path

import numpy as np
import openpyxl

from coralfit.core.size import diameter_cm
from coralfit.synthetic.colonies import grown, survives
from coralfit.vital_rates.published import published_sets

YEARS = range(2018, 2022)
COLONIES_A_SITE = 60


def history(x, p, rng):
    cells, alive = [], True
    for year in YEARS:
        missed = rng.random() < 0.06 and year > YEARS[0]
        if missed:
            cells += [rng.choice(["", "no tag"]), None]
        elif not alive:
            return [*cells, rng.choice(["D", "dead", "X"])]
        else:
            across, stretch = diameter_cm(x[0] + rng.normal(0, 0.1)), rng.uniform(1, 1.3)
            cells += [round(across * stretch, 1), round(across / stretch, 1)]
        alive = alive and survives(x, p, rng)[0]
        x = grown(x, p, rng)
    return cells


def main():
    rng, p = np.random.default_rng(1), published_sets()["published-lizard"].values()
    book = openpyxl.Workbook()
    book.active.title = "Read me"
    book.active.append(["Simulated data. They describe no real reef. Lengths are in cm."])
    for site in ("Crest", "Lagoon"):
        sheet = book.create_sheet(site)
        sheet.append([f"Simulated tagged Acropora: {site}"])
        sheet.append([])
        sheet.append(["Tag no.", *(f"{axis}{year}" for year in YEARS for axis in "LW")])
        for tag in range(1, COLONIES_A_SITE + 1):
            sheet.append([tag, *history(rng.normal(-4, 1, 1), p, rng)])
        sheet.append([])
        sheet.append(["X = overgrown by algae"])
    book.save(Path(__file__).with_name("simulated-messy-survey.xlsx"))


if __name__ == "__main__":
    main()
