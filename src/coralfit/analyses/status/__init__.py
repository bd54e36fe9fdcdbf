"""How the reefs stand: the first screen, and each reef beside the others."""
