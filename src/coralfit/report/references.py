"""The works that a methods section may cite."""

import re

_REFERENCES = {
    ("Bairos-Novak", 2023): "Demographic and evolutionary responses of reef-building corals to "
    "climate change. PhD thesis, James Cook University. doi:10.25903/rr0y-ht30",
    ("Bairos-Novak et al.", 2021): "Coral adaptation to climate change: meta-analysis reveals "
    "high heritability across multiple traits. Global Change Biology 27: 5694–5710.",
    ("Edmunds et al.", 2014): "Evaluating the causal basis of ecological success within the "
    "Scleractinia: an integral projection model approach. Marine Biology 161: 2719–2734.",
    ("Evenhuis et al.", 2015): "Modelling coral calcification accounting for the impacts of coral "
    "bleaching and ocean acidification. Biogeosciences 12: 2607–2630.",
    ("Foreman-Mackey et al.", 2013): "emcee: the MCMC hammer. Publications of the Astronomical "
    "Society of the Pacific 125: 306–312. doi:10.1086/670067",
    ("Hoffman and Gelman", 2014): "The No-U-Turn sampler: adaptively setting path lengths in "
    "Hamiltonian Monte Carlo. Journal of Machine Learning Research 15: 1593–1623.",
    ("Hughes et al.", 2018): "Global warming transforms coral reef assemblages. Nature 556: "
    "492–496.",
    ("Kallioinen et al.", 2024): "Detecting and diagnosing prior and likelihood sensitivity with "
    "power-scaling. Statistics and Computing 34: 57. doi:10.1007/s11222-023-10366-5",
    ("Madin et al.", 2012): "Calcification, storm damage and population resilience of tabular "
    "corals under climate change. PLoS ONE 7: e46637. doi:10.1371/journal.pone.0046637",
    ("Saltelli et al.", 2010): "Variance based sensitivity analysis of model output. Computer "
    "Physics Communications 181: 259–270. doi:10.1016/j.cpc.2009.09.018",
    ("Vehtari et al.", 2017): "Practical Bayesian model evaluation using leave-one-out "
    "cross-validation and WAIC. Statistics and Computing 27: 1413–1432. "
    "doi:10.1007/s11222-016-9696-4",
    ("Vehtari et al.", 2021): "Rank-normalization, folding, and localization: an improved R-hat "
    "for assessing convergence of MCMC. Bayesian Analysis 16: 667–718. doi:10.1214/20-BA1221",
    ("Yao et al.", 2018): "Using stacking to average Bayesian predictive distributions. Bayesian "
    "Analysis 13: 917–1007. doi:10.1214/17-BA1091",
}


def cited_in(text: str) -> list[str]:
    return [
        f"{authors} ({year}). {rest}"
        for (authors, year), rest in _REFERENCES.items()
        if re.search(rf"{re.escape(authors)} \(?{year}", text)
    ]
