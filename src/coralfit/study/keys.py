"""All the keys of a study file: those that every analysis shares, and each one's own."""

from coralfit import analyses
from coralfit.analyses.keys import Study

_OWN = [module.Keys for module in reversed(analyses.modules("keys"))]
StudyKeys: type[Study] = type("Study", (*_OWN, Study), {"__module__": __name__})
