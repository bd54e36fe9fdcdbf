"""Draw the README's figures.

python docs/make_figure.py results/lizard-island [results/gbr-community]
"""

import sys
from pathlib import Path

from matplotlib.figure import Figure

import coralfit
from coralfit.analyses.projection.plots import projection_figure

lizard, *communities = map(coralfit.load_result, sys.argv[1:])
figure = projection_figure(lizard, "reef_cover")
figure.savefig(Path(__file__).with_name("lizard-island.png"), dpi=110)
for result in communities:
    figure = Figure((10, 3.2), layout="constrained")
    panels = figure.subplots(1, 2, sharey=True)
    for scenario, ax in zip(("SSP1-1.9", "SSP5-8.5"), panels, strict=True):
        coralfit.plot_community(result, scenario, reef="Lizard Isles", ax=ax)
    figure.savefig(Path(__file__).with_name("lizard-community.png"), dpi=110)
