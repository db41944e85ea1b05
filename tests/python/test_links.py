"""Links, plain likelihoods and the less usual chains, each against something independent."""

import itertools
import math

import numpy as np
import pytest

import libvmp as vmp

log_gamma = np.vectorize(math.lgamma)
normal_cdf = np.vectorize(lambda x: math.erfc(-x / math.sqrt(2)) / 2)


def infer(graph, **options):
    return vmp.infer(graph, threads=1, **options)


def log_poisson(count, rate):
    return count * np.log(rate) - rate - log_gamma(count + 1)


@pytest.mark.parametrize("parent", ["gamma", "normal"])
def test_a_poisson_given_as_a_function_matches_the_stock_node(parent):
    counts = np.random.default_rng(1).poisson([0.5, 3, 20], (8, 3))

    def fitted(is_plain):
        g = vmp.Graph()
        trial, unit = g.plate("trial", 8), g.plate("unit", 3)
        if parent == "gamma":
            x = rate = vmp.gamma(g, "x", [unit], shape=2, rate=0.5)
            link = np.asarray
        else:
            x = vmp.normal(g, "x", [unit], mean=0, precision=0.25)
            rate, link = vmp.exp(x), np.exp
        if is_plain:
            y = vmp.likelihood(g, "y", [trial, unit], lambda y, x: log_poisson(y, link(x)), x)
        else:
            y = vmp.poisson(g, "y", [trial, unit], rate)
        y.observe(counts)
        return infer(g, tolerance=1e-12)

    plain, stock = fitted(True), fitted(False)
    assert plain.elbo() == pytest.approx(stock.elbo(), abs=1e-6)
    assert plain["x"].mean() == pytest.approx(stock["x"].mean(), rel=1e-4)
    assert plain["x"].variance() == pytest.approx(stock["x"].variance(), rel=1e-3)


def test_a_softmax_of_two_states_agrees_with_logistic_to_within_its_bound():
    random = np.random.default_rng(2)
    x = random.normal(size=200)
    outcomes = random.random(200) < 1 / (1 + np.exp(-x))

    def fitted(is_softmax):
        g = vmp.Graph()
        row, state = g.plate("row", 200), g.plate("state", 2)
        w = vmp.normal(g, "w", [state] if is_softmax else [], mean=0, precision=1)
        if is_softmax:
            scores = w * vmp.data([row, state], np.outer(x, [0, 1]))  # State 0 always scores 0.
            vmp.categorical(g, "y", [row], probabilities=vmp.softmax(state, scores)).observe(outcomes)
        else:
            vmp.bernoulli(g, "y", [row], probability=vmp.logistic(w * vmp.data([row], x))).observe(outcomes)
        fit = infer(g)
        return fit.elbo(), np.ravel(fit[w].mean())[-1], np.ravel(fit[w].variance())[-1]

    (exact, mean, variance), (bounded, softmax_mean, _) = fitted(False), fitted(True)
    # What log E[1 + exp(w x)] gives away to E[log(1 + exp(w x))], at the logistic's posterior.
    nodes, weights = np.polynomial.hermite_e.hermegauss(40)
    sums = 1 + np.exp(np.outer(x, mean + math.sqrt(variance) * nodes))
    slack = np.sum(np.log(np.average(sums, 1, weights)) - np.average(np.log(sums), 1, weights))
    assert exact - slack - 1e-6 <= bounded <= exact
    assert slack < 1
    assert softmax_mean == pytest.approx(mean, abs=0.1 * math.sqrt(variance))


@pytest.mark.parametrize("link", ["exp", "logistic", "probit"])
def test_the_elbo_of_a_link_is_just_below_the_evidence(link):
    random = np.random.default_rng(3)
    x, grid = random.normal(size=30), np.linspace(-3, 4, 1401)
    g = vmp.Graph()
    row = g.plate("row", 30)
    w = vmp.normal(g, "w", [], mean=0, precision=1)
    formula = getattr(vmp, link)(w * vmp.data([row], x))
    if link == "exp":
        y = random.poisson(np.exp(0.7 * x))
        vmp.poisson(g, "y", [row], formula).observe(y)
        log_likelihood = log_poisson(y, np.exp(np.outer(grid, x)))
    else:
        cdf = normal_cdf if link == "probit" else lambda x: 1 / (1 + np.exp(-x))
        y = random.random(30) < cdf(0.7 * x)
        vmp.bernoulli(g, "y", [row], probability=formula).observe(y)
        log_likelihood = np.log(cdf(np.outer(grid, np.where(y, x, -x))))
    log_joint = log_likelihood.sum(axis=1) - (grid**2 + math.log(2 * math.pi)) / 2

    def elbo(mean, variance):
        log_q = -((grid - mean) ** 2 / variance + math.log(2 * math.pi * variance)) / 2
        return np.average(log_joint - log_q, weights=np.exp(log_q))

    fit = infer(g)
    assert 0 < math.log(np.exp(log_joint).sum() * (grid[1] - grid[0])) - fit.elbo() < 0.02
    # What is left is the skew of the exact posterior: no other Normal does better.
    mean, variance = fit[w].mean(), fit[w].variance()
    assert fit.elbo() == pytest.approx(elbo(mean, variance), abs=1e-7)
    for shift, stretch in (-0.002, 1), (0.002, 1), (0, 0.99), (0, 1.01):
        assert elbo(mean + shift, variance * stretch) < fit.elbo()


def with_horizon(chain, horizon):
    """A chain with learned parameters, whose data are followed by `horizon` missing steps."""
    random = np.random.default_rng(4)
    g = vmp.Graph()
    time, state = g.plate("time", 60 + horizon), g.plate("state", 2)
    gap = np.full(horizon, np.nan)
    if chain == "gaussian":
        axis = g.plate("axis", 1)
        dynamics = vmp.multivariate_normal(g, "dynamics", [axis], axis, mean=0, precision=1)
        precision = vmp.gamma(g, "precision", [], shape=2, rate=1)
        x = vmp.gaussian_chain(
            g, "x", [], time, axis, start_mean=0, start_precision=1, dynamics=dynamics, precision=precision
        )
        values = random.normal(2 * np.sin(np.arange(60) / 4), 0.3)
        vmp.normal(g, "y", [time], mean=vmp.dot([1], x), precision=10).observe(np.r_[values, gap])
        return g, [dynamics, precision]
    learned = {"transition": vmp.dirichlet(g, "transition", [state], state, concentration=1)}
    if chain == "semi-markov":
        learned["dwell"] = vmp.dirichlet(g, "dwell", [state], g.plate("length", 12), concentration=1)
    node = vmp.markov_chain if chain == "markov" else vmp.semi_markov_chain
    z = node(g, "z", [], time, start=[0.5, 0.5], **learned)
    counts = random.poisson(np.array([1, 9])[np.arange(60) // 10 % 2])
    vmp.poisson(g, "y", [time], vmp.Expr([1, 9])[z]).observe(np.r_[counts, gap])
    return g, list(learned.values())


@pytest.mark.parametrize("chain", ["markov", "semi-markov", "gaussian"])
def test_steps_after_the_last_observation_narrow_no_posterior(chain):
    (short, parameters), (long, _) = with_horizon(chain, 0), with_horizon(chain, 200)
    without, extended = (infer(g, tolerance=1e-13, search=False) for g in (short, long))
    assert extended.elbo() == pytest.approx(without.elbo(), abs=1e-6)
    for parameter in parameters:
        assert extended[parameter].mean() == pytest.approx(without[parameter].mean(), rel=1e-4)
        assert extended[parameter].variance() == pytest.approx(without[parameter].variance(), rel=1e-4)


def test_a_forbidden_transition_has_probability_zero_though_the_data_ask_for_it():
    allowed = np.eye(3) + np.roll(np.eye(3), 1, axis=1)
    path = np.repeat([0, 1, 2, 0, 2, 1, 0], 6)  # The second half goes round the wrong way.
    g = vmp.Graph()
    time, state = g.plate("time", len(path)), g.plate("state", 3)
    transition = vmp.dirichlet(g, "transition", [state], state, concentration=allowed)
    z = vmp.markov_chain(g, "z", [], time, start=[1, 0, 0], transition=transition)
    vmp.normal(g, "y", [time], mean=vmp.Expr([0, 5, 10])[z], precision=1).observe(5 * path)
    fit = infer(g)

    assert np.array_equal(fit[transition].mean() > 0, allowed > 0)
    assert np.all(fit[z].get("transitions").reshape(3, 3)[allowed == 0] < 1e-100)
    assert np.array_equal(fit[z].get("mode")[:18], path[:18])
    for states in [fit[z].get("mode"), *(draw["z"] for draw in vmp.sample(fit, 20))]:
        assert allowed[states[:-1].astype(int), states[1:].astype(int)].all()


@pytest.mark.parametrize("is_driven, is_labelled", [(False, True), (True, False), (True, True)])
def test_driven_and_partly_labelled_chains_match_the_sum_over_paths(is_driven, is_labelled):
    start, rates = np.array([0.3, 0.7]), np.array([1.0, 4.0])
    matrices = np.array([[[0.9, 0.1], [0.2, 0.8]], [[0.3, 0.7], [0.6, 0.4]]])
    counts = np.array([0, 1, 5, 2, 0, 3, 2, 6])
    cues = np.array([0, 1, 1, 0, 0, 1, 0, 1]) * is_driven
    labels = np.full(8, np.nan)
    g = vmp.Graph()
    time, state, cue = g.plate("time", 8), g.plate("state", 2), g.plate("cue", 2)
    transition = matrices[0]
    if is_driven:
        u = vmp.categorical(g, "u", [time], probabilities=[0.5, 0.5], states=cue).observe(cues)
        transition = vmp.dirichlet(g, "transition", [cue, state], state, concentration=1).observe(matrices)[u]
    z = vmp.markov_chain(g, "z", [], time, start=start, transition=transition, states=state)
    vmp.poisson(g, "y", [time], vmp.Expr(rates)[z]).observe(counts)
    if is_labelled:
        labels[[1, 5]] = 1, 0
        z.observe(labels)
    fit = infer(g)

    paths = np.array(list(itertools.product([0, 1], repeat=8)))
    joint = start[paths[:, 0]] * matrices[cues[1:], paths[:, :-1], paths[:, 1:]].prod(axis=1)
    joint *= np.exp(log_poisson(counts, rates[paths]).sum(axis=1))
    joint *= ((paths == labels) | np.isnan(labels)).all(axis=1)
    assert fit.elbo() == pytest.approx(math.log(joint.sum()) + is_driven * 8 * math.log(0.5), abs=1e-9)
    assert fit[z].mean()[:, 1] == pytest.approx(joint @ paths / joint.sum(), abs=1e-9)
    assert np.array_equal(fit[z].get("mode"), paths[joint.argmax()])


ROWS = 40
NEW_NODES = [
    "exp",
    "exp precision",
    "logistic",
    "probit",
    "softmax",
    "stick_breaking",
    "likelihood",
    "sum",
    "joint switches",
    "learned dirichlet",
    "learned beta",
]


def declared(kind):
    """A graph that ends in "y", and the mean of "y" as a function of a draw of the other variables."""
    g = vmp.Graph()
    row, state = g.plate("row", ROWS), g.plate("state", 3)
    x = np.linspace(-1, 1, ROWS)

    def positive(name, plates=()):
        return vmp.gamma(g, name, plates, shape=4, rate=2)

    def line(plates=()):
        return vmp.normal(g, "w", plates, mean=1, precision=4) * vmp.data([row], x)

    def switch(name):
        return vmp.bernoulli(g, name, [row], probability=0.6)

    match kind:
        case "exp":
            vmp.poisson(g, "y", [row], vmp.exp(line()))
            return g, lambda draw: np.exp(draw["w"] * x)
        case "exp precision":
            vmp.normal(g, "y", [row], mean=2, precision=vmp.exp(line()))
            return g, lambda draw: np.full(ROWS, 2)
        case "logistic":
            vmp.binomial(g, "y", [row], trials=5, probability=vmp.logistic(line()))
            return g, lambda draw: 5 / (1 + np.exp(-draw["w"] * x))
        case "probit":
            vmp.bernoulli(g, "y", [row], probability=vmp.probit(line()))
            return g, lambda draw: normal_cdf(draw["w"] * x)
        case "softmax":
            vmp.categorical(g, "y", [row], probabilities=vmp.softmax(state, line([state])))
            return g, lambda draw: [np.average([0, 1, 2], weights=np.exp(draw["w"] * each)) for each in x]
        case "stick_breaking":
            shares = vmp.beta(g, "v", [state], a=1, b=2)
            vmp.categorical(g, "y", [row], probabilities=vmp.stick_breaking(state, shares))
            return g, lambda draw: np.full(ROWS, (1 - draw["v"][0]) * (2 - draw["v"][1]))
        case "likelihood":
            vmp.likelihood(
                g,
                "y",
                [row],
                lambda y, centre, rate: np.log(rate / 4) - 2 * np.log(np.cosh(rate * (y - centre) / 2)),
                line(),
                positive("a"),
                draw=lambda centre, rate, random: random.logistic(centre, 1 / rate),
            )
            return g, lambda draw: draw["w"] * x
        case "sum":
            vmp.poisson(g, "y", [row], positive("a") + positive("b") * switch("s"))
            return g, lambda draw: draw["a"] + draw["b"] * draw["s"]
        case "joint switches":
            vmp.poisson(g, "y", [row], positive("a") * positive("b") ** (switch("s") * switch("t")))
            return g, lambda draw: draw["a"] * draw["b"] ** (draw["s"] * draw["t"])
        case "learned dirichlet":
            p = vmp.dirichlet(g, "p", [row], state, concentration=positive("a", [state]))
            vmp.categorical(g, "y", [row], probabilities=p)
            return g, lambda draw: draw["p"] @ [0, 1, 2]
        case "learned beta":
            p = vmp.beta(g, "p", [row], a=positive("a"), b=positive("b"))
            vmp.binomial(g, "y", [row], trials=5, probability=p)
            return g, lambda draw: 5 * draw["p"]


@pytest.fixture(scope="module", params=NEW_NODES)
def fitted(request):
    g, mean_of = declared(request.param)
    g["y"].observe(vmp.sample(g, seed=5)["y"])
    return g, mean_of, infer(g, check_every_update=True)


def test_the_trace_never_falls(fitted):
    *_, fit = fitted
    assert fit.status() == "converged"
    assert len(fit.elbo_trace()) > 1
    assert np.diff(fit.elbo_trace()).min() > -1e-9


def test_new_data_have_the_mean_that_their_drawn_parents_give(fitted):
    _, mean_of, fit = fitted
    errors = np.array([draw["y"] - mean_of(draw) for draw in vmp.sample(fit, 300, seed=6)])
    for half in np.split(errors, 2, axis=1):  # Apart, since errors of a line would cancel.
        assert abs(half.mean()) < 4 * half.std() / math.sqrt(half.size)


def test_a_saved_fit_comes_back(fitted, tmp_path):
    g, _, fit = fitted
    fit.save(tmp_path / "links.fit")
    loaded = vmp.load(g, tmp_path / "links.fit")
    assert loaded.elbo() == pytest.approx(fit.elbo(), rel=1e-12)
    (before,), (after,) = vmp.sample(fit), vmp.sample(loaded)
    for name, values in before.items():
        assert after[name] == pytest.approx(values, rel=1e-9)


def test_a_plain_likelihood_of_many_rows_takes_turns_on_threads():
    g = vmp.Graph()
    row = g.plate("row", 5000)
    x = vmp.normal(g, "x", [], mean=0, precision=0.25)
    shared, allowed = np.empty(1_000_000), itertools.count()
    limit = math.inf

    def log_density(y, mean):
        if next(allowed) > limit:
            raise ZeroDivisionError("enough")
        errors = np.subtract(y, mean, out=shared[: y.size])  # Two calls at once would spoil this.
        return -(errors**2 + math.log(2 * math.pi)) / 2

    values = np.random.default_rng(1).normal(1.5, 1, 5000)
    vmp.likelihood(g, "y", [row], log_density, x).observe(values)
    one, two = (vmp.infer(g, threads=threads, progress=False) for threads in (1, 2))
    assert one.elbo() == two.elbo()
    assert two["x"].mean() == pytest.approx(values.sum() / 5000.25, rel=1e-6)
    limit = next(allowed) + 25
    with pytest.raises(ZeroDivisionError, match="enough"):
        vmp.infer(g, threads=2, progress=False)
