"""Does a model fit, and what caused what. `Model` and `Fit` make the classes here."""
