"""A posterior passes to another graph by the names of its plates, in whatever order they are declared."""

import itertools
import math

import numpy as np
import pytest

import libvmp as vmp

NAMES = ("unit", "stimulus", "area")
ORDERS = list(itertools.permutations(range(3)))
log_gamma = np.vectorize(math.lgamma)


def rates_of(counts, order=(0, 1, 2), names=NAMES):
    """Counts by trial and three more plates, whose rates are declared on those in this order."""
    g = vmp.Graph()
    trial = g.plate("trial", len(counts))
    plates = [g.plate(name, size) for name, size in zip(names, counts.shape[1:], strict=True)]
    rate = vmp.gamma(g, "rate", [plates[i] for i in order], shape=1, rate=0.1)
    vmp.poisson(g, "count", [trial, *plates], rate).observe(counts)
    return g


@pytest.fixture(params=[(3, 3, 3), (2, 3, 4)])
def counts(request):
    random = np.random.default_rng(1)
    return random.poisson(10 ** random.uniform(-1, 3, request.param), (2, 5, *request.param))


@pytest.mark.parametrize("order", ORDERS)
def test_every_way_of_carrying_gives_the_closed_form(counts, order):
    old, new = counts
    fit = vmp.infer(rates_of(old), threads=1)
    mean = (1 + old.sum(0)) / 5.1

    held = vmp.infer(rates_of(new, order), hold=[fit["rate"]], threads=1)
    assert held["rate"].mean() == pytest.approx(mean.transpose(order))

    restored = vmp.restore_portable(rates_of(old, order), vmp.portable_snapshot(fit))
    assert restored["rate"].mean() == pytest.approx(mean.transpose(order))

    score = vmp.held_out_score(rates_of(new, order), [fit["rate"]]).log_likelihood
    assert score == pytest.approx(np.sum(new * np.log(mean) - mean - log_gamma(new + 1)))

    streamed = rates_of(new, order)
    streamed["rate"].set_prior(fit["rate"])
    both = (1 + counts.sum((0, 1))) / 10.1
    assert vmp.infer(streamed, threads=1)["rate"].mean() == pytest.approx(both.transpose(order))


def test_plates_without_a_namesake_are_paired_in_their_order(counts):
    fit = vmp.infer(rates_of(counts[0]), threads=1)
    mean = fit["rate"].mean()
    for names, order in [("xyz", (0, 1, 2)), (("x", "stimulus", "z"), (1, 0, 2))]:
        held = vmp.infer(rates_of(counts[1], order, names), hold=[fit["rate"]], threads=1)
        assert held["rate"].mean() == pytest.approx(mean.transpose(order))


def test_namesakes_of_other_sizes_are_refused_though_the_shapes_agree():
    counts = np.ones((5, 2, 3, 4))
    fit = vmp.infer(rates_of(counts), threads=1)
    renamed = rates_of(counts, names=("stimulus", "unit", "area"))
    with pytest.raises(vmp.InputError, match="fitted on the plates {unit = 2, stimulus = 3"):
        vmp.infer(renamed, hold=[fit["rate"]])
    with pytest.raises(vmp.InputError, match="cannot take that prior"):
        renamed["rate"].set_prior(fit["rate"])
    with pytest.raises(vmp.InputError, match="other plates"):
        vmp.restore_portable(renamed, vmp.portable_snapshot(fit))


@pytest.mark.parametrize("node", ["markov_chain", "running_product", "normal far from 0"])
def test_chains_and_remainders_are_carried_whole(node):
    values = np.random.default_rng(2).poisson(4, (2, 3, 12))

    def declared(is_swapped):
        g = vmp.Graph()
        a, b, time = g.plate("a", 2), g.plate("b", 3), g.sequences("time", [5, 7])
        plates = [b, a] if is_swapped else [a, b]
        if node == "markov_chain":
            z = vmp.markov_chain(g, "x", plates, time, start=[0.5, 0.5], transition=[[0.9, 0.1], [0.2, 0.8]])
            vmp.poisson(g, "y", [a, b, time], vmp.Expr([2, 6])[z]).observe(values)
        elif node == "running_product":
            walk = vmp.running_product(g, "x", plates, time, shape=9, rate=9)
            vmp.poisson(g, "y", [a, b, time], walk).observe(values)
        else:
            mean = vmp.normal(g, "x", plates, mean=1e9, precision=0.01)
            vmp.normal(g, "y", [a, b, time], mean=mean, precision=1).observe(1e9 + values)
        return g

    fit = vmp.infer(declared(False), threads=1)
    held = vmp.infer(declared(True), hold=[fit["x"]], threads=1)
    assert held.elbo() == pytest.approx(fit.elbo(), abs=1e-8)
    for quantity in fit["x"].quantities():
        assert np.array_equal(held["x"].get(quantity), fit["x"].get(quantity).swapaxes(0, 1))
