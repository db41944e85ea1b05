"""Written against release 1.0. Later releases must run it unchanged."""

import math
from pathlib import Path

import pandas as pd

import libvmp

here = Path(__file__).parent
table = pd.read_csv(here / "counts.csv")

saved = libvmp.NeuronsEye.load(here / "fit.h5")
assert math.isclose(saved.score(table, measure="log_likelihood"), -3831.606, rel_tol=1e-6)
assert list(saved.predict()) == ["stimulus", "time", "unit", "mean", "lower", "upper"]

model = libvmp.NeuronsEye(features=2, noise="independent", covariates=["x1"], seed=1, progress=False).fit(
    table
)
assert libvmp.nmi(model.features_["feature_1"], pd.read_csv(here / "true_features.csv")["true_1"]) > 0.8
assert model.gains_.shape == (12, 1) and "baseline" in model.units_ and model.summary_["elbo"] == model.elbo_
training, held_out = libvmp.Recording.from_table(table).split(fold=1, folds=2)
assert len(training) == len(held_out)

g = libvmp.Graph()
unit = g.plate("unit", 2)
row = g.rows("row", {unit: [1, 0, 1]})
rate = libvmp.gamma(g, "rate", [unit], shape=2, rate=3)
libvmp.poisson(g, "count", [row], rate * libvmp.data([row], [1, 1, 1])).observe([2, 5, 3])
fit = libvmp.infer(g, seed=1, restarts=1, tolerance=1e-9)
assert fit.status() == "converged" and list(fit[rate].get("rate").round(9)) == [4, 5]
