import gc
import inspect
import pickle
import threading

import numpy as np
import pytest
from scipy import stats

import libvmp as vmp


def gamma_poisson(counts=(0, np.nan, 1)):
    g = vmp.Graph()
    rate = vmp.gamma(g, "rate", [], shape=2, rate=3)
    return g, rate, vmp.poisson(g, "y", [g.plate("n", len(counts))], rate).observe(counts)


def papers_model(table, features, max_dwell):
    units, bins = table.unit.nunique(), table.time.max() + 1
    g = vmp.Graph()
    unit, feature, state = g.plate("unit", units), g.plate("feature", features), g.plate("state", 2)
    time = g.sequences("time", [bins] * table.stimulus.nunique())
    row = g.rows("row", {unit: table.unit - 1, time: (table.stimulus - 1) * bins + table.time})
    c0 = vmp.gamma(g, "c0", [], shape=1, rate=0.1)
    d0 = vmp.gamma(g, "d0", [], shape=1, rate=table["count"].mean())
    baseline = vmp.gamma(g, "baseline", [unit], shape=c0, rate=c0 * d0)
    c = vmp.gamma(g, "c", [feature], shape=2, rate=1e-4)
    d = vmp.gamma(g, "d", [feature], shape=units, rate=units)
    gain = vmp.gamma(g, "gain", [unit, feature], shape=c, rate=c * d)
    pi = vmp.dirichlet(g, "pi", [feature], state, concentration=1)
    transition = vmp.dirichlet(g, "A", [feature, state], state, concentration=1)
    dwell = vmp.normal_gamma(g, "dwell", [feature, state], mean=2.5, precision_scale=0.1, shape=2, rate=1)
    z = vmp.semi_markov_chain(
        g, "z", [feature], time, start=pi, transition=transition, dwell=dwell, max_dwell=max_dwell
    )
    s = vmp.gamma(g, "s", [unit], shape=1, rate=0.01)
    theta = vmp.gamma(g, "theta", [row], shape=s, rate=s)
    vmp.poisson(g, "count", [row], baseline * vmp.product(feature, gain**z) * theta).observe(table["count"])
    return g


def test_the_papers_model_by_hand_is_the_built_in_one(table):
    g = papers_model(table, 3, 40)
    fit = vmp.infer(g, tolerance=1e-6)
    built_in = vmp.NeuronsEye(3, dynamics="semi-markov", max_dwell=40).fit(table)
    assert fit.elbo() == pytest.approx(built_in.elbo_, rel=1e-12)
    assert fit.sweeps() == built_in.summary_["sweeps"]
    assert np.count_nonzero(vmp.feature_strengths(fit, g["z"])) == 2


def test_known_values():
    g, rate, y = gamma_poisson()
    fit = vmp.infer(g)
    assert fit.elbo() == pytest.approx(-1.937942, abs=1e-6)
    assert fit[rate].quantile(0.9) == pytest.approx(stats.gamma(3, scale=1 / 5).ppf(0.9))
    assert vmp.log_predictive(fit, y, [None, 4, None]) == pytest.approx(-5.005952, abs=1e-6)
    assert vmp.predict(fit, y, 4000).mean[1] == pytest.approx(0.6, abs=0.05)
    assert np.mean([draw["rate"] for draw in vmp.sample(fit, 2000)]) == pytest.approx(0.6, abs=0.03)
    assert vmp.infer(gamma_poisson(np.ma.array([0, 9, 1], mask=[0, 1, 0]))[0]).elbo() == fit.elbo()


def test_each_node_gets_its_parameters_in_the_right_places():
    g = vmp.Graph()
    dimension, time, state = g.plate("dimension", 2), g.plate("time", 2), g.plate("state", 2)
    matrix, x = np.array([[2.5, 0.4], [0.4, 1.5]]), np.array([[0.3, -1.2], [0.7, 0.1]])
    expected = {}

    def check(variable, value, log_density):
        expected[variable.observe(value).name] = log_density

    check(vmp.gamma(g, "gamma", [], shape=2.5, rate=1.5), 0.7, stats.gamma(2.5, scale=1 / 1.5).logpdf(0.7))
    check(vmp.beta(g, "beta", [], a=2.5, b=1.5), 0.7, stats.beta(2.5, 1.5).logpdf(0.7))
    check(vmp.bernoulli(g, "bernoulli", [], probability=0.3), 1, np.log(0.3))
    check(vmp.binomial(g, "binomial", [], trials=7, probability=0.3), 2, stats.binom(7, 0.3).logpmf(2))
    check(vmp.categorical(g, "categorical", [], probabilities=[0.2, 0.5, 0.3]), 2, np.log(0.3))
    check(vmp.dirichlet(g, "dirichlet", [], state, concentration=[2.5, 1.5]), [0.7, 0.3], expected["beta"])
    check(vmp.normal(g, "normal", [], mean=0.5, precision=4), 0.7, stats.norm(0.5, 0.5).logpdf(0.7))
    check(
        vmp.normal_gamma(g, "pair", [], mean=0.5, precision_scale=4, shape=2.5, rate=1.5),
        [0.2, 0.7],
        expected["gamma"] + stats.norm(0.5, 2.8**-0.5).logpdf(0.2),
    )
    check(
        vmp.multivariate_normal(g, "vector", [], dimension, mean=x[1], precision=matrix),
        x[0],
        stats.multivariate_normal(x[1], np.linalg.inv(matrix)).logpdf(x[0]),
    )
    check(
        vmp.wishart(g, "wishart", [], dimension, dof=4.5, inverse_scale=matrix),
        matrix + 1,
        stats.wishart(4.5, np.linalg.inv(matrix)).logpdf(matrix + 1),
    )
    check(
        vmp.markov_chain(g, "chain", [], time, start=[0.2, 0.8], transition=[[0.9, 0.1], [0.3, 0.7]]),
        [1, 0],
        np.log(0.8 * 0.3),
    )
    check(
        vmp.gaussian_chain(
            g, "walk", [], time, dimension, start_mean=x[1], start_precision=matrix, dynamics=x, precision=4
        ),
        x,
        expected["vector"] + stats.norm(x @ x[0], 0.5).logpdf(x[1]).sum(),
    )
    check(
        vmp.running_product(g, "product", [], time, shape=2.5, rate=1.5), [0.7, 0.49], 2 * expected["gamma"]
    )
    mean = np.array([1.5, -2]) * g["normal"] + vmp.dot(vmp.data([time], x), g["vector"])
    mean = (
        4 - (4 - mean) + vmp.sum(state, vmp.data([state], [2, 4])) / 2 + vmp.Expr([5, 6, 7])[g["categorical"]]
    )
    check(
        vmp.normal(g, "formula", [time], mean=mean, precision=1),
        [9, 8],
        stats.norm([11.05, 8.6] + x @ x[0]).logpdf([9, 8]).sum(),
    )
    assert vmp.infer(g).elbo_terms() == pytest.approx(expected)


def test_a_bad_declaration_names_its_python_line_and_leaves_the_graph_usable():
    g, _, _ = gamma_poisson()
    level = vmp.normal(g, "level", [], mean=0, precision=1)
    line = inspect.currentframe().f_lineno + 2
    with pytest.raises(vmp.ModelError, match=f"test_graph.py:{line}.*Normal.*Gamma"):
        vmp.poisson(g, "z", [], level)
    with pytest.raises(ValueError, match="another graph"):
        vmp.poisson(vmp.Graph(), "z", [], g["rate"])
    with pytest.raises(vmp.InputError, match="n = 3"):
        g["y"].observe([1, 2])
    assert vmp.infer(pickle.loads(pickle.dumps(g))).elbo() == pytest.approx(-1.937942, abs=1e-6)


def test_graphs_and_fits_pickle_and_resume(table, tmp_path):
    g = papers_model(table, 2, 10)
    options = dict(tolerance=0, max_sweeps=2, search=False)
    fit = vmp.infer(g, **options)
    fit.save(tmp_path / "fit")
    whole = vmp.infer(g, **options | {"max_sweeps": 4})
    for copy in (pickle.loads(pickle.dumps(fit)), vmp.load(g, tmp_path / "fit")):
        assert vmp.infer(g, resume=copy, **options).elbo() == pytest.approx(whole.elbo(), rel=1e-12)
    g["count"].observe(np.zeros(len(table)))
    assert pickle.loads(pickle.dumps(fit)).elbo() == pytest.approx(fit.elbo(), rel=1e-12)
    assert isinstance(pickle.loads(pickle.dumps(vmp.InputError("wrong"))), vmp.InputError)


def test_results_outlive_what_they_came_from():
    posterior = vmp.infer(gamma_poisson()[0])["rate"]
    values = vmp.infer(gamma_poisson()[0])["rate"].get("rate")
    gc.collect()
    assert (posterior.get("shape"), values) == (3, 5)


def test_order_start_and_progress():
    g, rate, _ = gamma_poisson()
    assert vmp.infer(g, max_sweeps=0, start={rate: {"shape": 7, "rate": 2}})[rate].mean() == 3.5
    seen = []
    fit = vmp.infer(
        g, tolerance=0, order=[rate], progress=lambda now: seen.append(now.sweeps) or now.sweeps < 3
    )
    assert (fit.status(), seen) == ("interrupted", [1, 2, 3])


def test_other_threads_run_during_a_fit_and_ctrl_c_stops_it():
    import _thread

    # The timer's thread needs the GIL to fire, and the fit would otherwise never end.
    threading.Timer(0.2, _thread.interrupt_main).start()
    with pytest.raises(KeyboardInterrupt):
        vmp.infer(gamma_poisson()[0], tolerance=0, max_sweeps=10**9, progress=False)


def test_a_notebook_shows_the_graph_with_names_as_text():
    g, rate, _ = gamma_poisson()
    vmp.gamma(g, "<script>", [], shape=1, rate=rate)
    page = g._repr_html_()
    assert "<svg" in page and "update rate" in page and "&lt;script&gt;" in page and "<script>" not in page


def test_names_stand_for_variables():
    g, _, y = gamma_poisson()
    fit = vmp.infer(g, order=["rate"], start={"rate": {"shape": 4, "rate": 2}})
    assert list(vmp.predict(fit, "y", 50).mean) == list(vmp.predict(fit, y, 50).mean)


def test_bad_options_are_refused_by_name():
    g = gamma_poisson()[0]
    for name, value in (("max_sweeps", 1e3), ("seed", -1), ("threads", -3)):
        with pytest.raises(vmp.InputError, match=f"{name} .*{value}"):
            vmp.infer(g, **{name: value})
    with pytest.raises(TypeError, match="seed="):
        vmp.sample(g, 5)


def test_the_bar_counts_the_runs_of_a_resumed_fit(capsys):
    g = gamma_poisson()[0]
    vmp.infer(g, resume=vmp.infer(g, restarts=2), progress=True)
    assert "run 2/2" in capsys.readouterr().err


def test_a_selector_without_named_states_is_told_to_name_them():
    g = vmp.Graph()
    state, n = g.plate("state", 2), g.plate("n", 3)
    z, rate = (
        vmp.categorical(g, "z", [n], probabilities=[0.4, 0.6]),
        vmp.gamma(g, "r", [state], shape=2, rate=3),
    )
    with pytest.raises(vmp.ModelError, match="selector's `states`"):
        vmp.poisson(g, "y", [n], rate[z])
