"""Formulas go by their meaning. NumPy evaluates the same text on draws from the posterior."""

import os
import pickle

import numpy as np
import pytest
from formulas import World, Writer, latent_in

import libvmp as vmp

SEEDS = range(*map(int, os.environ.get("VMP_FORMULA_SEEDS", "0 60").split()))
FEATURES = "product(feature, gain**z)"
EXACT = [
    ("normal", "a + a * x"),
    ("normal", "a * b + b * c + a * c"),
    ("normal", "a + a * a + b**3"),
    ("normal", "(a - b) ** 2"),
    ("normal", "g * (a - b) + g * g"),
    ("normal", "exp(a) * b - exp(2 * c) * h**0.5"),
    ("normal", "a + (b - a) * s"),
    ("normal", "a * k + m[k] * k"),
    ("normal", "d[s] - d[r]"),
    ("normal", "sum(feature, w * z * s) + a * s"),
    ("normal", "sum(feature, w * z) + sum(feature, w * v)"),
    ("normal", "sum(feature, w * z) ** 2"),
    ("normal", "sum(feature, a * w * v + b)"),
    ("normal", "product(feature, w * z + v)"),
    ("normal", "m[k] * s + a", "tau[k] * g**s"),
    ("normal", "sum(feature, w * z)", FEATURES),
    ("normal", "b - b[where]"),
    ("normal", "b * x + shift(b, time, 2) - shift(b, time, -1, 0.5)"),
    ("normal", "b * shift(b, time, 1, 1)"),
    ("normal", "shift(a * b + x, time, k, 0)"),
    ("normal", "sum(three, m * shift(s, time, three, 0))"),
    ("poisson", "g * product(feature, gain * z + (1 - z))"),
    ("poisson", "g * product(feature, 1 + (gain - 1) * z)"),
    ("poisson", "g * product(feature, levels[z])"),
    ("poisson", "g**s * product(feature, gain ** (s * z))"),
    ("poisson", "g**s * h**r * tau[k] ** (s * r)"),
    ("poisson", "g ** (s + r) * h"),
    ("poisson", "g**k"),
    ("poisson", "exp(a * s + d[s] * x + m[k])"),
    ("poisson", "exp(sum(feature, w * z * s))"),
    ("poisson", "g * product(feature, gain ** shift(z, time, k))"),
    ("poisson", "g * product(feature, gain ** shift(z, time, r))"),
    ("poisson", "g ** shift(s, time, r)"),
    ("poisson", "product(feature, product(two, levels ** shift(z, time, two, 0)))"),
    ("poisson", "h[where] * g * x + h[where] * g * (1 - x)"),
    ("bernoulli", "0.2 + 0.7 * s"),
    ("bernoulli", "0.2 + 0.7 * product(feature, z**needs)"),
    ("bernoulli", "0.95 - 0.9 * product(feature, 1 - 0.5 * z)"),
    ("bernoulli", "p * s + (1 - p) * (1 - s)"),
    ("bernoulli", "logistic(a + b * s + m[k])"),
    ("bernoulli", "probit(b - b[where])"),
    ("likelihood", "a + sum(feature, w * z)"),
    ("likelihood", "m[k] * s + b"),
]
BOUNDS = [
    ("poisson", f"g * {FEATURES} + 0.1"),
    ("poisson", "g * h + h * tau[k] + g * g"),
    ("poisson", "sum(two, product(feature, levels**z))"),
    ("poisson", "sum(feature, gain * exp(v))"),
    ("poisson", "g + 2 * sum(feature, gain * z)"),
    ("bernoulli", "logistic(a + sum(feature, w * z))"),
    ("bernoulli", "logistic(g * (a - b))"),
]


def posteriors(fit, names):
    return np.concatenate([fit[name].mean().ravel() for name in names])


def check_energy(world, node, formulas, is_exact):
    energy = world.fit(node, *formulas).elbo_terms()["y"]
    expected, error = world.drawn_energy(node, *formulas)
    assert energy < expected + 5 * error + 1e-6
    assert not is_exact or energy > expected - 5 * error - 1e-6


@pytest.mark.parametrize("case", EXACT + BOUNDS, ids=lambda case: "; ".join(case))
def test_the_energy_is_the_mean_over_draws_and_no_update_lowers_it(case):
    node, *formulas = case
    world = World(1)
    check_energy(world, node, formulas, case in EXACT)
    # Each message is compared with the energy before the first sweep, and each update is checked.
    assert world.fit(node, *formulas, sweeps=3).elbo() > world.fit(node, *formulas).elbo()


def random_case(seed):
    writer = Writer(seed)
    node = writer.pick("normal", "normal", "poisson", "poisson", "bernoulli")
    return writer, node, writer.formula(node, writer.pick(1, 2, 2, 3))


def fit_or_refusal(world, node, formula, **options):
    try:
        return world.fit(node, formula, **options)
    except vmp.ModelError:
        return None


@pytest.mark.parametrize("seed", SEEDS)
def test_a_random_formula_is_refused_or_right(seed, tmp_path):
    writer, node, tree = random_case(seed)
    world, formula = World(seed), writer.spelled(tree, plainly=True)
    fit = fit_or_refusal(world, node, formula, sweeps=4)
    if fit is None:
        return
    # Under a real power a Gamma's posterior is log-normal, and its start is of another kind.
    check_energy(world, node, [formula], node == "normal")
    assert np.diff(fit.elbo_trace()).min(initial=0) > -1e-9
    assert pickle.loads(pickle.dumps(fit)).elbo() == pytest.approx(fit.elbo(), rel=1e-10)
    assert np.isfinite(vmp.sample(fit)[0]["y"]).all()


def test_most_random_formulas_are_accepted():
    cases = [(seed, *random_case(seed)) for seed in range(60)]
    fits = [
        fit_or_refusal(World(seed), node, writer.spelled(tree, True)) for seed, writer, node, tree in cases
    ]
    assert sum(fit is not None for fit in fits) >= 50


@pytest.mark.parametrize("seed", SEEDS)
def test_every_spelling_gives_the_same_elbo_and_messages(seed):
    writer, node, tree = random_case(seed)
    world, plain = World(seed), writer.spelled(tree, plainly=True)
    names = latent_in(plain)
    expected = fit_or_refusal(world, node, plain, order=names, sweeps=1)
    for _ in range(3 if expected and names else 0):
        spelling = writer.spelled(tree)
        fit = world.fit(node, spelling, order=names, sweeps=1)
        assert fit.elbo() == pytest.approx(expected.elbo(), rel=1e-7), (plain, spelling)
        assert posteriors(fit, names) == pytest.approx(posteriors(expected, names), rel=1e-5, abs=1e-7)


# The second of each pair differs by nothing that a double can show, but no fused factor takes it.
FUSED = [
    ("poisson", [formula], [f"{formula} + 1e-300"])
    for formula in (
        f"g * {FEATURES}",
        f"g * h * u * {FEATURES}",
        "g * product(feature, gain ** (1 - z)) * h**mask",
        "exp(a + sum(feature, w * z))",
        "g * product(feature, exp(w * x))",
        "g * product(feature, gain ** (z * mask))",
    )
] + [
    ("normal", [mean, "g"], [mean, "g + 0 * s"])
    for mean in ("a + sum(feature, w * z)", "a * u - 2 * sum(feature, gain * (1 - z))")
]


@pytest.mark.parametrize("node, fused, general", FUSED, ids=lambda value: str(value)[:60])
def test_a_fused_factor_gives_the_numbers_of_the_general_path(node, fused, general):
    world = World(2)
    assert world.fit(node, *fused).elbo() == pytest.approx(world.fit(node, *general).elbo(), rel=1e-11)
    for name in latent_in(*fused):
        quick, plain = (world.fit(node, *each, order=[name], sweeps=1)[name] for each in (fused, general))
        assert quick.mean() == pytest.approx(plain.mean(), rel=1e-8), name


def test_a_factor_of_zero_is_true():
    counts = np.array([0, 0, 0, 4, 6, 0, 5, 3])
    g = vmp.Graph()
    row = g.plate("row", len(counts))
    keep = vmp.bernoulli(g, "keep", [row], probability=0.6)
    vmp.poisson(g, "y", [row], 2.0 * keep).observe(counts)
    fit = vmp.infer(g)
    kept_and_silent = 0.6 * np.exp(-2)
    assert fit[keep].mean() == pytest.approx(
        np.where(counts > 0, 1, kept_and_silent / (kept_and_silent + 0.4))
    )


@pytest.mark.parametrize(
    "node, formulas, cause",
    [
        ("normal", ["a + exp(a)"], "'a' .* appears twice in its mean"),
        ("normal", ["g", "g"], "'g' .* appears twice among its parameters"),
        ("poisson", ["exp(g)"], "no expectation in closed form"),
        ("poisson", ["g - 2 * s"], "must be 0 or more"),
        ("bernoulli", ["0.5 + 0.7 * s"], "is 1.2, but must be from 0 to 1"),
        ("normal", ["b * shift(b, time, 1)"], "at time 0, one term reads the element of 'b'"),
        (
            "normal",
            ["b[2 * where + 9]"],
            r"the index at time 0 is \d+, but must be a whole number from 0 to 8",
        ),
        ("normal", ["shift(b, time, x)"], "the shift at time 0 is .*, but must be a whole number"),
    ],
)
def test_a_refusal_names_its_cause(node, formulas, cause):
    with pytest.raises(vmp.Error, match=cause):
        World(1).fit(node, *formulas)


def test_a_product_of_data_on_unrelated_plates_is_a_constant():
    g = vmp.Graph()
    row, column = g.plate("row", 2), g.plate("column", 3)
    parent = vmp.data([row], [1, 2]) * vmp.data([column], [3, 4, 5])
    vmp.likelihood(g, "y", [row, column], lambda y, m: -((y - m) ** 2), parent).observe(np.zeros((2, 3)))
    assert vmp.infer(g).elbo() == pytest.approx(-(1 + 4) * (9 + 16 + 25))


def test_a_likelihood_takes_eight_features_and_no_more():
    def declare(features):
        g = vmp.Graph()
        feature, row = g.plate("feature", features), g.plate("row", 2)
        w = vmp.normal(g, "w", [feature], mean=0, precision=1)
        z = vmp.bernoulli(g, "z", [feature, row], probability=0.5)
        vmp.likelihood(g, "y", [row], lambda y, m: -((y - m) ** 2), vmp.sum(feature, w * z)).observe([0, 1])
        return g

    assert np.isfinite(vmp.infer(declare(8), max_sweeps=1, search=False).elbo())
    with pytest.raises(vmp.ModelError, match="put a Normal variable with that mean in between"):
        declare(9)
