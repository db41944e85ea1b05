"""Indices, vectors, inputs and lags, partial observation and joint posteriors, against closed forms."""

import itertools
import pickle

import numpy as np
import pytest
from scipy import linalg, special, stats

import libvmp as vmp

each_seed = pytest.mark.parametrize("seed", range(3))


def infer(g, **options):
    return vmp.infer(g, **{"tolerance": 1e-12, "check_every_update": True, "progress": False} | options)


def spd(random, size):
    root = random.normal(size=(size, size))
    return root @ root.T + size * np.eye(size)


def check_gaussian(fit, name, mean, covariance, y, noise=0.25):
    """`y` is the variable, flattened, plus noise of that variance. Missing values are NaN."""
    seen = ~np.isnan(y)
    total = covariance[np.ix_(seen, seen)] + noise * np.eye(seen.sum())
    gain = linalg.solve(total, covariance[seen]).T
    assert fit.elbo() == pytest.approx(stats.multivariate_normal(mean[seen], total).logpdf(y[seen]), abs=1e-7)
    assert fit[name].mean().ravel() == pytest.approx(mean + gain @ (y - mean)[seen], abs=1e-7)
    assert fit[name].variance().ravel() == pytest.approx(
        np.diag(covariance - gain @ covariance[seen]), abs=1e-7
    )


@each_seed
@pytest.mark.parametrize("players, games", [(6, 30), (25, 600)])
@pytest.mark.parametrize("by_selectors", [False, True])
def test_differences_of_elements_have_the_means_of_the_exact_posterior(seed, players, games, by_selectors):
    random = np.random.default_rng(seed)
    first, second = random.integers(players, size=(2, games))
    y = random.normal(size=games)
    g = vmp.Graph()
    player, game = g.plate("player", players), g.plate("game", games)
    skill = vmp.normal(g, "skill", [player], mean=0, precision=1)
    sides = [vmp.data([game], each) for each in (first, second)]
    if by_selectors:
        even = np.full(players, 1 / players)
        sides = [
            vmp.categorical(g, name, [game], probabilities=even, states=player).observe(each)
            for name, each in (("first", first), ("second", second))
        ]
    lead = skill[sides[0]] - skill[sides[1]]
    vmp.normal(g, "y", [game], mean=lead, precision=2).observe(y)
    fit = infer(g, tolerance=1e-14)
    design = np.eye(players)[first] - np.eye(players)[second]
    precision = np.eye(players) + 2 * design.T @ design
    assert fit[skill].mean() == pytest.approx(linalg.solve(precision, 2 * design.T @ y), abs=1e-4)
    assert fit[skill].variance() == pytest.approx(1 / np.diag(precision), rel=1e-4)
    if not by_selectors:
        assert vmp.FormulaPosterior(fit, lead).mean() == pytest.approx(design @ fit[skill].mean())
    assert vmp.predict(fit, g["y"], 3000).mean == pytest.approx(design @ fit[skill].mean(), abs=0.12)


def test_a_shift_stays_within_its_sequence():
    g = vmp.Graph()
    time = g.sequences("time", [3, 2])
    x = vmp.normal(g, "x", [time], mean=vmp.data([time], [1, 2, 3, 4, 5]), precision=1e12)
    for name, shifted, expected in [
        ("nearest", vmp.shift(x, time, 1), [1, 1, 2, 4, 4]),
        ("filled", vmp.shift(2 * x, time, -1, fill=9), [4, 6, 9, 10, 9]),
        ("by data", vmp.shift(x, time, vmp.data([time], [-2, 0, 2, -1, 5])), [3, 2, 1, 5, 4]),
    ]:
        vmp.normal(g, name, [time], mean=shifted, precision=1e12)
        assert vmp.sample(g)[name] == pytest.approx(expected, abs=1e-4)


def test_a_chain_cannot_meet_itself():
    g = vmp.Graph()
    time = g.plate("time", 5)
    z = vmp.markov_chain(g, "z", [], time, start=[0.5, 0.5], transition=[[0.9, 0.1], [0.1, 0.9]])
    vmp.normal(g, "y", [time], mean=z * vmp.shift(z, time, 1, fill=0), precision=1).observe(np.ones(5))
    with pytest.raises(vmp.ModelError, match="reads the chain 'z' .* at two steps"):
        vmp.infer(g)


def test_an_index_names_its_plate_where_that_is_not_clear():
    g = vmp.Graph()
    left, right, row = g.plate("left", 2), g.plate("right", 3), g.plate("row", 2)
    x = vmp.normal(g, "x", [left, right], mean=[[1, 2, 3], [4, 5, 6]], precision=1e12)
    first, second = vmp.data([row], [1, 0]), vmp.data([row], [2, 1])
    with pytest.raises(vmp.ModelError, match="not clear which of the plates"):
        vmp.normal(g, "y", [row], mean=x[first], precision=1)
    vmp.normal(g, "y", [row], mean=vmp.at(x, left, first)[second], precision=1e12)
    assert vmp.sample(g)["y"] == pytest.approx([6, 2], abs=1e-4)


@each_seed
def test_entries_of_a_vector_serve_as_numbers(seed):
    random = np.random.default_rng(seed)
    covariance, y = spd(random, 4), random.normal(size=4)
    g = vmp.Graph()
    place = g.plate("place", 4)
    f = vmp.multivariate_normal(g, "f", [], place, mean=0.5, precision=linalg.inv(covariance))
    vmp.normal(g, "y", [place], mean=f, precision=4).observe(y)
    check_gaussian(infer(g), "f", np.full(4, 0.5), covariance, y)


@each_seed
def test_a_matrix_times_a_vector_and_a_gamma_times_a_matrix(seed):
    random = np.random.default_rng(seed)
    matrix, shape, y = random.normal(size=(3, 2)), spd(random, 3), random.normal(size=(5, 3))
    g = vmp.Graph()
    row, outer = g.plate("row", 5), g.plate("outer", 3)
    w = vmp.multivariate_normal(g, "w", [], g.plate("inner", 2), mean=0, precision=1)
    tau = vmp.gamma(g, "tau", [], shape=2, rate=1)
    vmp.multivariate_normal(g, "y", [row], outer, mean=matrix @ w, precision=tau * shape).observe(y)
    fit = infer(g)
    pull = fit[tau].mean() * matrix.T @ shape
    assert fit[w].get("precision") == pytest.approx(np.eye(2) + 5 * pull @ matrix, rel=1e-5)
    assert fit[w].mean() == pytest.approx(fit[w].get("covariance") @ pull @ y.sum(0), rel=1e-5)
    errors = y - matrix @ fit[w].mean()
    scatter = errors.T @ errors + 5 * matrix @ fit[w].get("covariance") @ matrix.T
    assert fit[tau].get("shape") == pytest.approx(2 + 15 / 2)
    assert fit[tau].get("rate") == pytest.approx(1 + np.sum(shape * scatter) / 2, rel=1e-5)


def test_vectors_from_random_rows_numbers_and_multiples_never_lower_the_elbo():
    random = np.random.default_rng(1)
    g = vmp.Graph()
    row, outer, inner = g.plate("row", 6), g.plate("outer", 3), g.plate("inner", 2)
    loading = vmp.multivariate_normal(g, "loading", [outer], inner, mean=0.2, precision=1)
    score = vmp.multivariate_normal(g, "score", [row], inner, mean=0.1, precision=1)
    level = vmp.normal(g, "level", [outer], mean=0, precision=1) * vmp.normal(
        g, "size", [row], mean=1, precision=4
    )
    mean = loading @ score + level + vmp.normal(g, "common", [], mean=0, precision=1)
    precision = vmp.wishart(g, "precision", [], outer, dof=5, inverse_scale=3)
    y = random.normal(size=(6, 3))
    vmp.multivariate_normal(g, "y", [row], outer, mean=mean, precision=precision).observe(y)
    fit = infer(g, max_sweeps=5)
    logs = [
        stats.multivariate_normal(cov=linalg.inv(draw["precision"]))
        .logpdf(
            y - draw["score"] @ draw["loading"].T - np.outer(draw["size"], draw["level"]) - draw["common"]
        )
        .sum()
        for draw in vmp.sample(fit, 1500)
    ]
    assert fit.elbo_terms()["y"] == pytest.approx(np.mean(logs), abs=4 * stats.sem(logs))


@each_seed
@pytest.mark.parametrize("is_full", [False, True])
def test_a_chain_with_an_input_is_exact(seed, is_full):
    random, steps = np.random.default_rng(seed), 6
    dynamics, drive = random.normal(0, 0.5, (2, 2)), random.normal(size=(steps, 2))
    precision = spd(random, 2) if is_full else np.diag([2.0, 3.0])
    y = random.normal(size=(steps, 2))
    y[[2, -2, -1]] = np.nan
    g = vmp.Graph()
    time, dim = g.plate("time", steps), g.plate("dim", 2)
    x = vmp.gaussian_chain(
        g,
        "x",
        [],
        time,
        dim,
        start_mean=0,
        start_precision=1,
        dynamics=dynamics,
        precision=precision if is_full else np.diag(precision),
        input=vmp.data([time], drive),
    )
    vmp.multivariate_normal(g, "y", [time], dim, mean=x, precision=4).observe(y)
    carried = linalg.inv(np.eye(2 * steps) - np.kron(np.eye(steps, k=-1), dynamics))
    noise = linalg.block_diag(np.eye(2), *[linalg.inv(precision)] * (steps - 1))
    check_gaussian(
        infer(g), "x", carried @ np.r_[0, 0, drive[1:].ravel()], carried @ noise @ carried.T, y.ravel()
    )


def test_a_chain_learns_its_dynamics_its_input_and_a_full_precision():
    random, steps = np.random.default_rng(1), 1500
    dynamics, covariance, push = (
        np.array([[0.7, 0.2], [-0.3, 0.5]]),
        np.array([[1, 0.7], [0.7, 1]]),
        [1, -0.5],
    )
    path = np.zeros((steps, 2))
    for t in range(1, steps):
        path[t] = random.multivariate_normal(dynamics @ path[t - 1] + push, covariance)
    g = vmp.Graph()
    time, dim = g.plate("time", steps), g.plate("dim", 2)
    rows = vmp.multivariate_normal(g, "rows", [dim], dim, mean=0, precision=0.1)
    drive = vmp.normal(g, "drive", [dim], mean=0, precision=0.1)
    link = vmp.wishart(g, "link", [], dim, dof=3, inverse_scale=1)
    vmp.gaussian_chain(
        g, "x", [], time, dim, start_mean=0, start_precision=1, dynamics=rows, precision=link, input=drive
    ).observe(path)
    fit = infer(g, tolerance=1e-10)
    design = np.c_[path[:-1], np.ones(steps - 1)]
    weights = linalg.lstsq(design, path[1:])[0]
    assert np.c_[fit[rows].mean(), fit[drive].mean()] == pytest.approx(weights.T, abs=0.005)
    assert linalg.inv(fit[link].mean()) == pytest.approx(np.cov((path[1:] - design @ weights).T), abs=0.01)


@pytest.mark.parametrize("lags", [1, 2, 4])
def test_an_autoregression_is_exact(lags):
    random, steps = np.random.default_rng(lags), 9
    coefficients, y = random.normal(0, 0.5, lags), random.normal(size=steps)
    y[[3, -2, -1]] = np.nan
    g = vmp.Graph()
    time = g.plate("time", steps)
    x = vmp.autoregression(g, "x", [], time, coefficients=coefficients, precision=2, start_precision=0.5)
    vmp.normal(g, "y", [time], mean=x, precision=4).observe(y)
    weights = sum(each * np.eye(steps, k=-lag) for lag, each in enumerate(coefficients, 1))
    weights[:lags] = 0
    carried = linalg.inv(np.eye(steps) - weights)
    covariance = carried @ np.diag(np.where(np.arange(steps) < lags, 2, 0.5)) @ carried.T
    fit = infer(g)
    check_gaussian(fit, "x", np.zeros(steps), covariance, y)
    draws = np.array([draw["x"] for draw in vmp.sample(fit, 3000)])
    assert draws.var(0) == pytest.approx(fit[x].variance(), rel=0.12)


def test_bounds_give_the_exact_evidence_far_in_the_tails_too():
    lower = np.array([0.3, -np.inf, 1, -1, 60, 2, -np.inf, -np.inf])
    upper = np.array([0.3, 0, np.inf, 4, np.inf, 2 + 1e-7, np.inf, -200])
    g = vmp.Graph()
    y = vmp.normal(g, "y", [g.plate("row", 8)], mean=1, precision=0.25).observe(lower=lower, upper=upper)
    fit, q = infer(g), stats.norm(1, 2)
    logs = q.logpdf(0.3), q.logcdf(0), q.logsf(1), np.log(q.cdf(4) - q.cdf(-1)), q.logsf(60)
    assert fit.elbo() == pytest.approx(sum(logs) + q.logpdf(2) + np.log(1e-7) + q.logcdf(-200), abs=1e-6)
    wide = [1, 2, 3, 4, 6]
    exact = stats.truncnorm((lower[wide] - 1) / 2, (upper[wide] - 1) / 2, 1, 2)
    assert fit[y].mean()[wide] == pytest.approx(exact.mean())
    assert fit[y].variance()[wide] == pytest.approx(exact.var(), rel=1e-6)
    assert fit[y].quantile(0.1)[wide] == pytest.approx(exact.ppf(0.1), abs=1e-8)
    assert all(((draw["y"] >= lower) & (draw["y"] <= upper)).all() for draw in vmp.sample(fit, 50))
    assert pickle.loads(pickle.dumps(fit)).elbo() == pytest.approx(fit.elbo())
    with pytest.raises(vmp.InputError, match="the bounds at row 1 are 0 and -inf"):
        y.observe(lower=np.r_[0, upper[1:]], upper=np.r_[1, lower[1:]])


def test_missing_values_with_children_and_missing_entries_are_inferred():
    g = vmp.Graph()
    row = g.plate("row", 2)
    x = vmp.normal(g, "x", [row], mean=1, precision=1).observe([3, np.nan])
    vmp.normal(g, "y", [row], mean=2 * x, precision=1).observe([5, 4])
    covariance = spd(np.random.default_rng(1), 3)
    v = vmp.multivariate_normal(g, "v", [row], g.plate("dim", 3), mean=0, precision=linalg.inv(covariance))
    v.observe([[1, np.nan, 2], [np.nan, np.nan, -1]])
    fit, ends = infer(g), np.ix_([0, 2], [0, 2])
    scalars = stats.norm.logpdf([3, 5, 4], [1, 6, 2], [1, 1, 5**0.5]).sum()
    vectors = stats.multivariate_normal(cov=covariance[ends]).logpdf([1, 2])
    assert fit.elbo() == pytest.approx(scalars + vectors + stats.norm.logpdf(-1, 0, covariance[2, 2] ** 0.5))
    assert fit[x].mean() == pytest.approx([3, 9 / 5])
    assert fit[v].mean()[0] == pytest.approx(
        [1, covariance[1, [0, 2]] @ linalg.solve(covariance[ends], [1, 2]), 2]
    )


@each_seed
@pytest.mark.parametrize("is_joined_first", [False, True])
def test_joined_states_give_the_exact_evidence(seed, is_joined_first):
    random = np.random.default_rng(seed)
    prior, table = random.dirichlet([2] * 3), random.uniform(0.1, 0.9, 3)
    weights, y, labels = random.normal(0, 2, 2), random.normal(size=4), [np.nan, 2, np.nan, 0]
    g = vmp.Graph()
    row, kind, feature = g.plate("row", 4), g.plate("kind", 3), g.plate("feature", 2)
    c = vmp.categorical(g, "c", [row], probabilities=prior, states=kind).observe(labels)
    z = vmp.bernoulli(g, "z", [feature, row], probability=vmp.data([kind], table)[c])
    if is_joined_first:
        g.joint([c, z], along=feature)
    vmp.normal(g, "y", [row], mean=c + vmp.sum(feature, weights * z), precision=2).observe(y)
    if not is_joined_first:
        g.joint([c, z], along=feature)
    fit = infer(g)
    states = np.array(list(itertools.product(range(3), range(2), range(2))))
    kinds, on = states[:, 0], states[:, 1:]
    joint = prior[kinds] * stats.bernoulli.pmf(on, table[kinds, None]).prod(1)
    joint = joint * stats.norm.pdf(y[:, None], kinds + on @ weights, 0.5**0.5)
    joint *= np.isnan(labels)[:, None] | (np.c_[labels] == kinds)
    assert fit.elbo() == pytest.approx(np.log(joint.sum(1)).sum())
    joint /= joint.sum(1, keepdims=True)
    assert fit[c].mean() == pytest.approx(joint @ np.eye(3)[kinds])
    assert fit[z].mean() == pytest.approx((joint @ on).T)
    both = np.mean([draw["z"].prod(0) for draw in vmp.sample(fit, 2000)], 0)
    assert both == pytest.approx(joint @ on.prod(1), abs=0.05)
    assert vmp.FormulaPosterior(fit, vmp.product(feature, z)).mean() == pytest.approx(joint @ on.prod(1))
    assert pickle.loads(pickle.dumps(fit))["z"].mean() == pytest.approx(fit[z].mean())
    assert infer(g, hold=[fit[c], fit[z]]).elbo() == pytest.approx(fit.elbo())


@each_seed
def test_joined_chains_give_the_exact_evidence(seed):
    random, steps = np.random.default_rng(seed), 4
    top, lower = random.dirichlet([2, 2], 2), random.dirichlet([2, 2], (2, 2, 2))
    gains, counts = random.uniform(0.3, 3, 2), random.poisson(2, steps)
    g = vmp.Graph()
    time, feature = g.plate("time", steps), g.plate("feature", 2)
    context, state = g.plate("context", 2), g.plate("state", 2)
    parent = vmp.markov_chain(g, "parent", [], time, start=[0.3, 0.7], transition=top, states=context)
    transition = vmp.data([feature, context, state], lower)[parent]
    z = vmp.markov_chain(g, "z", [feature], time, start=[0.6, 0.4], transition=transition, states=state)
    vmp.poisson(g, "y", [time], 2.0**parent * vmp.product(feature, gains**z)).observe(counts)
    g.joint([parent, z], along=feature)
    fit = infer(g)
    paths = np.array(list(itertools.product(range(2), repeat=3 * steps))).reshape(-1, 3, steps)
    above, own = paths[:, 0], paths[:, 1:]
    logs = np.log(np.r_[0.3, 0.7][above[:, 0]]) + np.log(top[above[:, :-1], above[:, 1:]]).sum(1)
    logs += np.log(np.r_[0.6, 0.4][own[..., 0]]).sum(1)
    logs += np.log(lower[np.c_[0:2], above[:, None, 1:], own[..., :-1], own[..., 1:]]).sum((1, 2))
    logs += stats.poisson.logpmf(counts, 2.0**above * (gains[:, None] ** own).prod(1)).sum(1)
    assert fit.elbo() == pytest.approx(special.logsumexp(logs))
    assert fit[z].mean()[..., 1] == pytest.approx(np.tensordot(special.softmax(logs), own, 1))
    assert fit[z].get("mode") == pytest.approx(own[logs.argmax()])
    stays_on = special.softmax(logs) @ (above[:, :-1] * above[:, 1:]).sum(1)
    assert fit[parent].get("transitions")[1, 1] == pytest.approx(stays_on)


def test_too_many_joint_states_are_refused_and_leave_the_graph_as_it_was():
    g = vmp.Graph()
    feature, time = g.plate("feature", 9), g.plate("time", 3)
    z = vmp.factorial_hmm(g, "z", feature, time, start=[0.5, 0.5], transition=[[0.9, 0.1], [0.1, 0.9]])
    schedule = g.schedule()
    with pytest.raises(vmp.ModelError, match="would have 512 joint states, and can have at most 256"):
        g.joint([z], along=feature)
    assert g.schedule() == schedule
