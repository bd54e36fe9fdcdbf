"""The study file, the stages of a run and the result folder."""
