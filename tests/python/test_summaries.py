import numpy as np
import pandas as pd
import pytest
from scipy import stats

import libvmp as vmp


def overdispersed(counts):
    g = vmp.Graph()
    trial, unit = g.plate("trial", len(counts)), g.plate("unit", 2)
    rate = vmp.gamma(g, "rate", [unit], shape=2, rate=0.5)
    noise = vmp.gamma(g, "noise", [trial, unit], shape=4, rate=4)
    vmp.poisson(g, "count", [trial, unit], rate * noise).observe(counts)
    return g, unit


def test_the_posterior_of_a_formula():
    g, unit = overdispersed([[3, 9], [1, 12]])
    fit = vmp.infer(g)
    exact = stats.gamma(fit["rate"].get("shape"), scale=50 / fit["rate"].get("rate"))
    hertz = vmp.FormulaPosterior(fit, g["rate"] * 50)
    assert hertz.plates == [unit]
    assert hertz.mean() == pytest.approx(exact.mean())
    assert hertz.at([1]).variance() == pytest.approx(exact.var()[1:])
    assert hertz.quantile([0.1, 0.8]) == pytest.approx(exact.ppf([[0.1], [0.8]]), rel=1e-3)
    assert hertz.average([0, 1], [3, 1]).mean() == pytest.approx(exact.mean() @ [0.75, 0.25])

    total = vmp.FormulaPosterior(fit, vmp.sum(unit, g["rate"] * 50), draws=4000)
    assert total.quantile(0.9) == pytest.approx(np.quantile(exact.rvs((20000, 2), 1).sum(1), 0.9), rel=0.03)
    with pytest.raises(vmp.ModelError, match="plate 'unit'"):
        vmp.FormulaPosterior(fit, g["rate"], plates=[])


def test_the_score_of_new_trials():
    fit, new = vmp.infer(overdispersed([[3, 9], [1, 12]])[0]), [[0, 20], [4, 7], [2, 11]]
    score = vmp.held_out_score(overdispersed(new)[0], [fit["rate"]])
    assert not score.is_bound
    assert score.log_likelihood == pytest.approx(
        stats.nbinom(4, 4 / (4 + fit["rate"].mean())).logpmf(new).sum()
    )


def test_transform_tags_as_the_command_does(command, model, table, tmp_path):
    new = table.assign(stimulus="new " + table["stimulus"].astype(str))
    tags = model.transform(new)
    assert list(tags.index.levels[0]) == ["new 1", "new 2"]
    assert np.abs(tags.to_numpy() - model.features_.to_numpy()).mean() < 0.01

    model.save(tmp_path / "fit.h5")
    new.to_csv(tmp_path / "new.csv", index=False)
    command("tag", tmp_path, tmp_path / "new.csv", "--out", tmp_path / "tags.csv", "--per-trial")
    written = pd.read_csv(tmp_path / "tags.csv", index_col=["stimulus", "trial", "time"])
    pd.testing.assert_frame_equal(written, model.transform(new, per_trial=True), atol=1e-6)
