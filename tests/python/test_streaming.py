"""A posterior from one fit as the prior of the next."""

import pickle

import numpy as np
import pytest

import libvmp as vmp


def conjugate(kind, rows, random):
    """A function that declares some of the rows, with an unknown `q` whose posterior is exact."""
    x, size = random.normal(size=(rows, 3)), random.integers(0, 3, rows)
    path = random.normal(size=(rows, 6))

    def declare(some):
        g = vmp.Graph()
        row, axis = g.plate("row", len(x[some])), g.plate("axis", 3)
        if kind == "Gamma":
            vmp.poisson(g, "y", [row], vmp.gamma(g, "q", [], shape=2, rate=3)).observe(size[some])
        elif kind == "Beta":
            vmp.binomial(g, "y", [row], trials=4, probability=vmp.beta(g, "q", [], a=2, b=3)).observe(
                size[some]
            )
        elif kind == "Dirichlet":
            q = vmp.dirichlet(g, "q", [], axis, concentration=[0.3, 2, 5])
            vmp.categorical(g, "y", [row], probabilities=q).observe(size[some])
        elif kind == "Normal":
            q = vmp.normal(g, "q", [axis], mean=2, precision=0.3)
            vmp.normal(g, "y", [row, axis], mean=q, precision=2).observe(x[some])
        elif kind == "Normal-Gamma":
            q = vmp.normal_gamma(g, "q", [axis], mean=2, precision_scale=0.3, shape=2, rate=3)
            vmp.normal(g, "y", [row, axis], mean_and_precision=q).observe(x[some])
        elif kind == "multivariate Normal":
            q = vmp.multivariate_normal(g, "q", [], axis, mean=0.5, precision=0.3)
            vmp.normal(g, "y", [row], mean=vmp.dot(q, vmp.data([row], x[some])), precision=2).observe(
                size[some]
            )
        elif kind == "Wishart":
            q = vmp.wishart(g, "q", [], axis, dof=4, inverse_scale=2)
            vmp.multivariate_normal(g, "y", [row], axis, mean=0.2, precision=q).observe(x[some])
        elif kind == "Gamma shape":
            vmp.gamma(g, "y", [row], shape=vmp.gamma(g, "q", [], shape=2, rate=1), rate=2).observe(
                np.exp(x[some, 0])
            )
        elif kind == "Categorical":
            q = vmp.categorical(g, "q", [], probabilities=[0.2, 0.3, 0.5])
            vmp.normal(g, "y", [row], mean=vmp.Expr([-0.1, 0, 0.1])[q], precision=2).observe(x[some, 0])
        else:
            time = g.sequences("time", [4, 2])
            if kind == "Gaussian chain":
                one = g.plate("one", 1)
                q = vmp.gaussian_chain(
                    g, "q", [], time, one, start_mean=0, start_precision=2, dynamics=[[0.8]], precision=3
                )
                mean = vmp.dot(q, [0.7])
            else:
                steps = {"start": [0.3, 0.7], "transition": [[0.8, 0.2], [0.4, 0.6]]}
                if kind == "Markov chain":
                    q = vmp.markov_chain(g, "q", [], time, **steps)
                else:
                    q = vmp.semi_markov_chain(g, "q", [], time, dwell=[[0.2, 0.8], [0.6, 0.4]], **steps)
                mean = vmp.Expr([-0.1, 0.1])[q]
            vmp.normal(g, "y", [row, time], mean=mean, precision=2).observe(path[some])
        return g

    return declare


@pytest.mark.parametrize(
    "kind",
    [
        "Gamma",
        "Beta",
        "Dirichlet",
        "Normal",
        "Normal-Gamma",
        "multivariate Normal",
        "Wishart",
        "Gamma shape",
        "Categorical",
        "Markov chain",
        "semi-Markov chain",
        "Gaussian chain",
    ],
)
def test_batches_in_turn_equal_one_fit_where_the_posterior_is_exact(kind):
    declare = conjugate(kind, 30, np.random.default_rng(1))
    whole, fit = vmp.infer(declare(slice(30))), vmp.infer(declare(slice(7)))
    evidence = fit.elbo()
    for some in (slice(7, 8), slice(8, 30)):
        g = declare(some)
        g["q"].set_prior(fit["q"])
        fit = vmp.infer(g, check_every_update=True)
        evidence += fit.elbo()
    assert evidence == pytest.approx(whole.elbo(), rel=1e-10)
    for name in whole["q"].quantities():
        assert fit["q"].get(name) == pytest.approx(whole["q"].get(name), rel=1e-10, abs=1e-12)


def test_a_prior_keeps_its_digits_far_from_zero():
    x = np.random.default_rng(5).normal(1e9, 1, 40)

    def declare(values):
        g = vmp.Graph()
        q = vmp.normal_gamma(g, "q", [], mean=1e9, precision_scale=1, shape=1, rate=1)
        vmp.normal(g, "x", [g.plate("row", len(values))], mean_and_precision=q).observe(values)
        return g

    first, whole, g = vmp.infer(declare(x[:15])), vmp.infer(declare(x)), declare(x[15:])
    g["q"].set_prior(first["q"])
    second = vmp.infer(g)
    assert second["q"].get("rate") == pytest.approx(whole["q"].get("rate"), rel=1e-10)
    assert first.elbo() + second.elbo() == pytest.approx(whole.elbo(), rel=1e-10)


def test_a_graph_with_such_a_prior_pickles_saves_and_samples(tmp_path):
    declare = conjugate("Gamma", 20_000, np.random.default_rng(2))
    earlier = vmp.infer(declare(slice(19_990)))
    g = declare(slice(19_990, None))
    g["q"].set_prior(earlier["q"])
    fit = vmp.infer(g)
    assert len(pickle.dumps(fit)) < 10_000  # Without the earlier data.
    assert pickle.loads(pickle.dumps(fit)).elbo() == pytest.approx(fit.elbo())
    fit.save(tmp_path / "fit")
    assert vmp.load(g, tmp_path / "fit")["q"].mean() == fit["q"].mean()
    with pytest.raises(vmp.InputError, match="another graph"):
        vmp.load(declare(slice(19_990, None)), tmp_path / "fit")
    assert vmp.sample(g)["q"] == pytest.approx(earlier["q"].mean(), abs=0.03)


def test_a_mixture_and_a_log_normal_rate_go_on_learning():
    random = np.random.default_rng(3)

    def declare():
        g = vmp.Graph()
        point, kind = g.plate("point", 300), g.plate("kind", 2)
        z = vmp.categorical(
            g, "z", [point], probabilities=vmp.dirichlet(g, "share", [], kind, concentration=1)
        )
        centre = vmp.normal(
            g, "centre", [kind], mean=vmp.normal(g, "top", [], mean=0, precision=1), precision=0.01
        )
        vmp.normal(g, "x", [point], mean=centre[z], precision=1).observe(
            random.normal(random.choice([-3, 4], 300))
        )
        w = vmp.normal(g, "w", [], mean=0, precision=0.01)
        vmp.poisson(g, "count", [point], vmp.exp(w)).observe(random.poisson(5, 300))
        return g

    fit = first = vmp.infer(declare())
    for _ in range(3):
        g = declare()
        for name in ("share", "centre", "w"):
            g[name].set_prior(fit[name])
        fit = vmp.infer(g)
    assert fit["centre"].mean() == pytest.approx(first["centre"].mean(), abs=0.3)
    assert np.sort(fit["centre"].mean()) == pytest.approx([-3, 4], abs=0.15)
    assert fit["share"].get("concentration").sum() == pytest.approx(1202)
    assert fit["w"].variance() == pytest.approx(1 / (5 * 1200), rel=0.05)


def test_a_prior_that_does_not_suit_is_refused():
    fit = vmp.infer(conjugate("Dirichlet", 5, np.random.default_rng(4))(slice(5)))
    g = vmp.Graph()
    with pytest.raises(vmp.InputError, match="another size"):
        vmp.dirichlet(g, "wider", [], g.plate("axis", 4), concentration=1).set_prior(fit["q"])
    with pytest.raises(TypeError, match="takes a posterior"):
        g["wider"].set_prior(fit)
    same = vmp.dirichlet(g, "same", [], g.plate("three", 3), concentration=1).set_prior(fit["q"])
    same.observe([0.2, 0.3, 0.5])
    with pytest.raises(vmp.ModelError, match="cannot be observed"):
        vmp.infer(g)
