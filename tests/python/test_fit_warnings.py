"""A fit is near its optimum, or says that it is not; and it always ends."""

import pickle
import signal

import numpy as np
import pytest

import libvmp as vmp

pytestmark = pytest.mark.filterwarnings("error")

FORWARD = np.eye(3) + np.roll(np.eye(3), 1, axis=1)


def chosen_transitions(tables, is_parent_observed=False):
    g = vmp.Graph()
    time, state, way = g.plate("time", 30), g.plate("state", 3), g.plate("way", 2)
    parent = vmp.categorical(g, "parent", [time], probabilities=[0.5, 0.5], states=way)
    if is_parent_observed:
        parent.observe(np.arange(30) // 15)
    table = vmp.dirichlet(g, "table", [way, state], state, concentration=np.array(tables))
    child = vmp.markov_chain(g, "child", [], time, start=[1 / 3] * 3, transition=table[parent])
    vmp.normal(g, "y", [time], mean=vmp.Expr([0, 5, 10])[child], precision=1).observe(
        np.arange(30) // 3 % 3 * 5
    )
    return g


def test_zeros_that_a_latent_parent_chooses_get_a_warning_that_outlasts_saving(tmp_path):
    g = chosen_transitions([FORWARD, FORWARD.T])
    with pytest.warns(UserWarning, match="'parent'.*'child'.*cannot cross"):
        fit = vmp.infer(g, threads=1)
    fit.save(tmp_path / "fit")
    assert len(fit.warnings()) == 1
    assert vmp.load(g, tmp_path / "fit").warnings() == fit.warnings()
    assert pickle.loads(pickle.dumps(fit)).warnings() == fit.warnings()


def test_zeros_in_a_table_of_single_states_get_it_too():
    g = vmp.Graph()
    row = g.plate("row", 5)
    rain = vmp.bernoulli(g, "rain", [row], probability=0.5)
    wet = vmp.bernoulli(g, "wet", [row], probability=vmp.Expr([0, 0.9])[rain])
    vmp.normal(g, "y", [row], mean=3 * wet, precision=1).observe([3, 3, 0, 3, 0])
    with pytest.warns(UserWarning, match="'rain'.*'wet'"):
        vmp.infer(g, threads=1)


@pytest.mark.parametrize(
    "tables, is_observed",
    [([FORWARD, FORWARD], False), ([FORWARD, FORWARD.T], True), ([FORWARD + 0.1, FORWARD.T + 0.1], False)],
)
def test_zeros_that_need_no_crossing_get_none(tables, is_observed):
    assert vmp.infer(chosen_transitions(tables, is_observed), threads=1).warnings() == []


def test_an_update_that_is_stopped_by_a_wall_is_not_passed_off_as_an_optimum():
    def log_density(y, mean):
        return np.where(mean < 2, -((y - mean) ** 2) / 2, np.nan)

    g = vmp.Graph()
    mean = vmp.normal(g, "mean", [], mean=0, precision=1)
    vmp.likelihood(g, "y", [g.plate("row", 20)], log_density, mean).observe(np.full(20, 5))
    with pytest.warns(UserWarning, match="'mean'.*not at an optimum"):
        vmp.infer(g, threads=1)


@pytest.mark.parametrize("seed", range(8))
def test_minibatches_through_a_link_reach_the_closed_form_for_rare_units_too(seed):
    random = np.random.default_rng(seed)
    shares = np.exp(random.normal(0, 1.5, 40))
    unit_of_row = random.choice(40, 5000, p=shares / shares.sum())
    counts = random.poisson(np.exp(random.normal(random.uniform(-1, 3), 1, 40))[unit_of_row])
    g = vmp.Graph()
    unit = g.plate("unit", 40)
    row = g.rows("row", {unit: unit_of_row})
    level = vmp.normal(g, "level", [unit], mean=0, precision=10 ** random.uniform(-8, -2))
    vmp.poisson(g, "count", [row], vmp.exp(level)).observe(counts)
    size = int(10 ** random.uniform(1, 3))
    fit = vmp.infer(g, threads=1, seed=seed, minibatches=vmp.Minibatches(row, size=size, passes=3))

    spikes, rows = np.bincount(unit_of_row, counts, 40), np.bincount(unit_of_row, minlength=40)
    sure = spikes >= 10
    deviation = spikes[sure] ** -0.5
    assert np.abs((fit[level].mean()[sure] - np.log(spikes[sure] / rows[sure])) / deviation).max() < 4
    assert fit[level].variance()[sure] ** 0.5 / deviation == pytest.approx(1, abs=0.5)


@pytest.mark.parametrize("offset, is_far", [(0, False), (8, True)])
def test_minibatches_that_end_far_from_stationary_say_so(offset, is_far):
    random = np.random.default_rng(1)
    x = random.normal(offset, 1, 20_000)
    g = vmp.Graph()
    row = g.plate("row", 20_000)
    a, b = (vmp.normal(g, name, [], mean=0, precision=1e-4) for name in "ab")
    line = a + b * vmp.data([row], x)
    vmp.normal(g, "y", [row], mean=line, precision=1).observe(random.normal(3 * (x - offset)))
    # The first minibatch is cut short, and the steps then creep along the valley of intercept and slope.
    options = {"threads": 1, "max_sweeps": 1, "minibatches": vmp.Minibatches(row, size=1000, passes=2)}
    if is_far:
        with pytest.warns(UserWarning, match="far from stationary: '[ab]'.*more passes"):
            fit = vmp.infer(g, **options)
    else:
        fit = vmp.infer(g, **options)
    assert (abs(fit[b].mean() - 3) > 0.05) == is_far


@pytest.mark.parametrize("seed", range(6))
def test_the_quadrature_of_a_shape_ends_whatever_its_messages(seed):
    random = np.random.default_rng(seed)
    g = vmp.Graph()
    unit, state = g.plate("unit", 4), g.plate("state", 2)
    c = vmp.gamma(g, "c", [], shape=1, rate=10 ** random.uniform(-2, 1))
    z = vmp.categorical(g, "z", [unit], probabilities=vmp.dirichlet(g, "p", [], state, concentration=c))
    count = round(10 ** random.uniform(1, 3))
    base = vmp.gamma(g, "base", [unit], shape=3, rate=0.01)
    vmp.poisson(g, "y", [unit], c**z * base).observe([count, count, np.nan, np.nan])
    fit = vmp.infer(g, seed=seed, threads=1)
    assert fit.status() == "converged"
    assert fit.elbo() < 0


def test_a_signal_stops_a_fit_before_its_first_sweep_has_ended():
    g = vmp.Graph()
    row, feature = g.plate("row", 20_000), g.plate("feature", 150)
    w = vmp.normal(g, "w", [feature], mean=0, precision=1)
    line = vmp.sum(feature, w * vmp.data([row, feature], np.random.default_rng(1).normal(size=(20_000, 150))))
    vmp.bernoulli(g, "y", [row], probability=vmp.probit(line)).observe(np.arange(20_000) % 2)
    reports = []
    earlier = signal.signal(signal.SIGVTALRM, signal.default_int_handler)
    signal.setitimer(signal.ITIMER_VIRTUAL, 0.2)
    try:
        with pytest.raises(KeyboardInterrupt) as raised:
            vmp.infer(g, threads=1, progress=reports.append)
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, earlier)
    assert reports == []
    assert raised.traceback[-1].name == "infer"  # Not the callback that the end of a sweep calls.
