"""Draw the README's figure: python docs/make_figure.py results/lizard-island"""

import sys
from pathlib import Path

import coralfit
from coralfit.analyses.projection.plots import projection_figure

figure = projection_figure(coralfit.load_result(sys.argv[1]), "reef_cover")
figure.savefig(Path(__file__).with_name("lizard-island.png"), dpi=110)
