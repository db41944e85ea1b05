"""Twenty published models against their MCMC references, which are read from VMP_DATA/posteriors.

Each model returns its graph and a function of the fit. That gives the posterior means of the coefficients and
locations, which are judged, and then those of the other parameters, which are only reported.

A half-Cauchy prior on a scale is exact, as two Gammas. It stands in for the priors that we lack: with the
same median for a half-Normal or a uniform one, and very wide for a flat one. A flat prior on a coefficient is
a very wide Normal. Order constraints are met by sorting, or by priors that tell the states apart.
"""

import json
import os
from functools import partial
from pathlib import Path

import numpy as np

import libvmp as vmp

TOLERANCE = 0.3  # In reference standard deviations.
FLAT = 1e8
HALF_NORMAL_MEDIAN = 0.6745


def half_cauchy(g, name, scale, plates=()):
    """A precision whose standard deviation is half-Cauchy, with median `scale`."""
    rate = vmp.gamma(g, f"{name} rate", plates, shape=0.5, rate=scale**-2.0)
    return vmp.gamma(g, name, plates, shape=0.5, rate=rate)


def vague_precision(g, name):
    return vmp.gamma(g, name, [], shape=1e-3, rate=1e-3)


def deviation(precision):
    """The mean of 1 / sqrt(precision)."""
    return np.mean([precision.quantile(p) ** -0.5 for p in np.arange(0.5, 200) / 200], axis=0)


def numbered(name, values):
    return {f"{name}[{i}]": value for i, value in enumerate(values, 1)}


def linear(g, row, inputs, spread, mean=0):
    """inputs . w, for coefficients "w" with independent Normal priors."""
    inputs = np.asarray(inputs, float)
    column = g.plate("column", inputs.shape[1])
    precision = np.eye(column.size) / np.square(spread)
    w = vmp.multivariate_normal(g, "w", [], column, mean=mean, precision=precision)
    return vmp.dot(vmp.data([row], inputs), w)


def with_intercept(*columns):
    return np.column_stack([np.ones(len(columns[0])), *columns])


def regression(data, spread=FLAT, scale=FLAT, mean=0, names=None):
    g = vmp.Graph()
    row = g.plate("row", len(data["y"]))
    line = linear(g, row, data["X"], spread, mean)
    vmp.normal(g, "y", [row], mean=line, precision=half_cauchy(g, "noise", scale)).observe(data["y"])

    def means(fit):
        w = fit["w"].mean()
        located = dict(zip(names, w, strict=True)) if names else numbered("beta", w)
        return located, {"sigma": deviation(fit["noise"])}

    return g, means


def autoregression(data):
    y = np.array(data["y"])
    inputs = with_intercept(*(y[5 - lag : -lag] for lag in range(1, 6)))
    return regression({"X": inputs, "y": y[5:]}, 10, 2.5, names=["alpha", *numbered("beta", range(5))])


def kilpisjarvi(data):
    data = {"X": with_intercept(data["x"]), "y": data["y"]}
    return regression(data, [100, 1 / 30], mean=[9.31290322581, 0], names=["alpha", "beta"])


def hidden_markov(concentration, **series):
    """`series` gives, by the name of its means: the values, their deviation, and the priors' means."""
    g = vmp.Graph()
    time, state = g.plate("time", len(next(iter(series.values()))[0])), g.plate("state", 2)
    transition = vmp.dirichlet(g, "theta", [state], state, concentration=concentration)
    z = vmp.markov_chain(g, "z", [], time, start=[0.5, 0.5], transition=transition)
    for name, (values, noise, centres) in series.items():
        level = vmp.normal(g, name, [state], mean=centres, precision=1)
        vmp.normal(g, f"{name} values", [time], mean=level[z], precision=noise**-2.0).observe(values)

    def means(fit):
        located = {key: value for name in series for key, value in numbered(name, fit[name].mean()).items()}
        first, second = fit["theta"].mean()
        return located, numbered("theta1", first) | numbered("theta2", second)

    return g, means


def drive(data):
    series = {"phi": (data["u"], data["tau"], [0, 3]), "lambda": (data["v"], data["rho"], [0, 3])}
    return hidden_markov(data["alpha"], **series)


def hmm_example(data):
    return hidden_markov(1, mu=(data["y"], 1, [3, 10]))


def gaussian_mixture(data):
    g = vmp.Graph()
    row, component = g.plate("row", len(data["y"])), g.plate("component", 2)
    z = vmp.categorical(
        g, "z", [row], probabilities=vmp.dirichlet(g, "theta", [], component, concentration=5)
    )
    mu = vmp.normal(g, "mu", [component], mean=0, precision=1 / 4)
    noise = half_cauchy(g, "noise", 2 * HALF_NORMAL_MEDIAN, [component])
    vmp.normal(g, "y", [row], mean=mu[z], precision=noise[z]).observe(data["y"])

    def means(fit):
        order = np.argsort(fit[mu].mean())
        others = numbered("sigma", deviation(fit[noise])[order]) | {"theta": fit["theta"].mean()[order[0]]}
        return numbered("mu", fit[mu].mean()[order]), others

    return g, means


def beetles(data):
    g = vmp.Graph()
    row, x = g.plate("row", data["N"]), np.array(data["x"])
    line = linear(g, row, with_intercept(x - x.mean()), 1000**0.5)
    vmp.binomial(g, "r", [row], trials=data["n"], probability=vmp.logistic(line)).observe(data["r"])

    def means(fit):
        centre, slope = fit["w"].mean()
        return {"alpha": centre - slope * x.mean(), "beta": slope}, {}

    return g, means


def pumps(data):
    g = vmp.Graph()
    pump = g.plate("pump", data["N"])
    alpha, beta = vmp.gamma(g, "alpha", [], shape=1, rate=1), vmp.gamma(g, "beta", [], shape=0.1, rate=1)
    theta = vmp.gamma(g, "theta", [pump], shape=alpha, rate=beta)
    vmp.poisson(g, "x", [pump], theta * vmp.data([pump], data["t"])).observe(data["x"])
    return g, lambda fit: (
        numbered("theta", fit[theta].mean()),
        {"alpha": fit[alpha].mean(), "beta": fit[beta].mean()},
    )


def rats(data):
    g = vmp.Graph()
    rat, week = g.plate("rat", data["N"]), g.plate("week", data["T"])

    def by_rat(name):
        centre = vmp.normal(g, f"{name}.c", [], mean=0, precision=1e-6)
        return vmp.normal(g, name, [rat], mean=centre, precision=vague_precision(g, f"{name} precision"))

    line = by_rat("alpha") + by_rat("beta") * vmp.data([week], np.array(data["x"]) - data["xbar"])
    vmp.normal(g, "Y", [rat, week], mean=line, precision=vague_precision(g, "noise")).observe(data["Y"])

    def means(fit):
        slope = fit["beta.c"].mean()
        located = {"alpha0": fit["alpha.c"].mean() - data["xbar"] * slope, "beta.c": slope}
        return located, {"sigma": deviation(fit["noise"])}

    return g, means


def named_coefficients(*names):
    return lambda fit: (dict(zip(names, fit["w"].mean(), strict=True)), {"sigma": deviation(fit["spread"])})


def salm_table(data):
    dose = np.repeat(data["x"], data["plates"])
    return with_intercept(np.log(dose + 10), dose / 1000), np.ravel(data["y"])


def salm(data):
    inputs, counts = salm_table(data)
    g = vmp.Graph()
    row = g.plate("row", len(counts))
    line = linear(g, row, inputs, 1000)
    effect = vmp.normal(g, "e", [row], mean=0, precision=vague_precision(g, "spread"))
    vmp.poisson(g, "y", [row], vmp.exp(line + effect)).observe(counts)
    return g, named_coefficients("alpha", "beta", "gamma")


def seeds(data):
    g = vmp.Graph()
    row = g.plate("row", data["N"])
    line = linear(g, row, with_intercept(data["x1"], data["x2"], np.multiply(data["x1"], data["x2"])), 1000)
    effect = vmp.normal(g, "b", [row], mean=0, precision=half_cauchy(g, "spread", 5))
    vmp.binomial(g, "r", [row], trials=data["n"], probability=vmp.logistic(line + effect)).observe(data["r"])
    return g, named_coefficients("alpha0", "alpha1", "alpha2", "alpha12")


def eight_schools(data):
    g = vmp.Graph()
    school = g.plate("school", len(data["y"]))
    mu = vmp.normal(g, "mu", [], mean=0, precision=1 / 25)
    theta = vmp.normal(g, "theta", [school], mean=mu, precision=half_cauchy(g, "spread", 5))
    vmp.normal(g, "y", [school], mean=theta, precision=1 / np.square(data["sigma"])).observe(data["y"])
    return g, lambda fit: (
        numbered("theta", fit[theta].mean()) | {"mu": fit[mu].mean()},
        {"tau": deviation(fit["spread"])},
    )


def credit_table(data):
    inputs = np.array(data["X"], float)
    standard = (inputs - inputs.mean(axis=0)) / inputs.std(axis=0)
    return np.column_stack([standard, np.ones(len(inputs))]), np.array(data["y"])


def german_credit(data, link=vmp.logistic):
    inputs, is_bad = credit_table(data)
    g = vmp.Graph()
    row = g.plate("row", len(is_bad))
    vmp.bernoulli(g, "y", [row], probability=link(linear(g, row, inputs, 1))).observe(is_bad)
    return g, lambda fit: (numbered("w", fit["w"].mean()), {})


def radon(data):
    g = vmp.Graph()
    county = g.plate("county", max(data["county"]) + 1)
    home = g.rows("home", {county: data["county"]})
    mu = vmp.normal(g, "mu", [], mean=0, precision=1)
    a = vmp.normal(g, "a", [county], mean=mu, precision=half_cauchy(g, "spread", HALF_NORMAL_MEDIAN))
    noise = half_cauchy(g, "noise", HALF_NORMAL_MEDIAN)
    vmp.normal(g, "y", [home], mean=a + linear(g, home, data["X"], 1), precision=noise).observe(data["y"])
    return g, lambda fit: (
        numbered("w", fit["w"].mean()) | numbered("a", fit[a].mean()) | {"mu": fit[mu].mean()},
        {"tau": deviation(fit["spread"]), "sigma": deviation(fit[noise])},
    )


MODELS = {
    "arK-arK": autoregression,
    "bball_drive_event_1-hmm_drive_1": drive,
    "bugs_beetles": beetles,
    "bugs_pumps": pumps,
    "bugs_rats": rats,
    "bugs_salm": salm,
    "bugs_seeds": seeds,
    "earnings-earn_height": regression,
    "earnings-logearn_interaction": regression,
    "eight_schools-eight_schools_noncentered": eight_schools,
    "german_credit_logistic": german_credit,
    "german_credit_probit": partial(german_credit, link=vmp.probit),
    "hmm_example-hmm_example": hmm_example,
    "kidiq-kidscore_interaction": partial(regression, scale=2.5),
    "kilpisjarvi_mod-kilpisjarvi": kilpisjarvi,
    "low_dim_gauss_mix-low_dim_gauss_mix": gaussian_mixture,
    "mesquite-logmesquite": regression,
    "nes2000-nes": regression,
    "radon_minnesota": radon,
    "sblrc-blr": partial(regression, spread=10, scale=10 * HALF_NORMAL_MEDIAN),
}


def read(name):
    folder = Path(os.environ.get("VMP_DATA", "../shared/data")) / "posteriors"
    case = json.loads((folder / f"{name}.json").read_text())
    return case["data"], case["reference"]


def worst(means, reference):
    """The largest error in reference standard deviations, and whose it is."""
    errors = [abs(mean - reference[name]["mean"]) / reference[name]["sd"] for name, mean in means.items()]
    return np.max(errors), list(means)[np.argmax(errors)]


def posteriors(_):
    hits = 0
    for name, model in MODELS.items():
        data, reference = read(name)
        graph, means = model(data)
        fit = vmp.infer(graph, threads=1, progress=False)
        located, others = means(fit)
        assert located.keys() | others.keys() == reference.keys()
        error, parameter = worst(located, reference)
        hits += error <= TOLERANCE
        measured = f"{fit.status()} after {fit.sweeps()} sweeps"
        if others:
            measured += "; of the other parameters, {:.2f} sd in {}".format(*worst(others, reference))
        yield name, measured, f"{'' if error <= TOLERANCE else 'MISS: '}{error:.3f} sd in {parameter}"
    yield (
        "Published posteriors",
        f"Coefficients and locations within {TOLERANCE} sd",
        f"{hits} of {len(MODELS)}",
    )
