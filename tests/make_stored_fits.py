"""Sample the small fits in stored_fits/ again, from some rows of the simulated example."""

from pathlib import Path

import pandas as pd

import coralfit

TESTS = Path(__file__).parent
TABLES = {
    "survival": "colonies",
    "growth": "colonies",
    "fecundity": "fecundity",
    "recruitment": "tiles",
}
ROWS, DRAWS_OF_A_CHAIN = 80, 10

if __name__ == "__main__":
    for name, kind in TABLES.items():
        table = pd.read_csv(TESTS.parent / "data" / "example" / f"simulated_{kind}.csv")
        fit = coralfit.build_model(name, table.sample(ROWS, random_state=1)).sample()
        assert fit.diagnostics.passed, fit.diagnostics.problems
        # The diagnostics that it keeps are those of the whole chains.
        thinned = fit.datatree.map_over_datasets(
            lambda group: (
                group.thin(draw=group.sizes["draw"] // DRAWS_OF_A_CHAIN)
                if "draw" in group.dims
                else group
            )
        )
        coralfit.Fit(thinned).save(TESTS / "stored_fits" / f"{name}.nc")
