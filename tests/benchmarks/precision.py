"""What a sweep costs in twice the precision: four models with their data near 0, and near 1.7e9."""

import time

import numpy as np

import libvmp as vmp


def mixture(g, random, origin):
    row, part, axis = g.plate("row", 20_000), g.plate("part", 10), g.plate("axis", 2)
    z = vmp.categorical(g, "z", [row], probabilities=vmp.dirichlet(g, "shares", [], part, concentration=1))
    mean = vmp.multivariate_normal(g, "mean", [part], axis, mean=origin, precision=0.01)
    precision = vmp.wishart(g, "precision", [part], axis, dof=3, inverse_scale=1)
    y = vmp.multivariate_normal(g, "y", [row], axis, mean=mean[z], precision=precision[z])
    y.observe(random.normal(np.tile(random.normal(origin, 8, (10, 2)), (2000, 1))))


def regression(g, random, origin):
    row, column = g.plate("row", 5000), g.plate("column", 20)
    x = np.c_[np.ones(5000), random.normal(size=(5000, 19))]
    w = vmp.multivariate_normal(g, "w", [], column, mean=origin * np.eye(20)[0], precision=0.01)
    noise = vmp.gamma(g, "noise", [], shape=1, rate=1)
    y = vmp.normal(g, "y", [row], mean=vmp.dot(vmp.data([row], x), w), precision=noise)
    y.observe(random.normal(origin + x @ random.normal(size=20)))


def chain(g, random, origin):
    step, axis = g.plate("step", 2000), g.plate("axis", 3)
    noise = vmp.gamma(g, "noise", [axis], shape=1, rate=1)
    x = vmp.gaussian_chain(
        g, "x", [], step, axis, start_mean=origin, start_precision=0.1, dynamics=np.eye(3), precision=noise
    )
    y = vmp.multivariate_normal(g, "y", [step], axis, mean=x, precision=2)
    y.observe(origin + random.normal(size=(2000, 3)).cumsum(axis=0))


def features(g, random, origin):
    step, channel, feature = g.plate("step", 5000), g.plate("channel", 100), g.plate("feature", 5)
    z = vmp.factorial_hmm(g, "z", feature, step, start=[0.5, 0.5], transition=[[0.9, 0.1], [0.1, 0.9]])
    base = vmp.normal(g, "base", [channel], mean=origin, precision=0.01)
    weight = vmp.normal(g, "weight", [channel, feature], mean=0, precision=0.25)
    noise = vmp.gamma(g, "noise", [channel], shape=1, rate=1)
    y = vmp.normal(g, "y", [step, channel], mean=base + vmp.sum(feature, weight * z), precision=noise)
    on = np.arange(5000)[:, None] % [23, 31, 47, 59, 71] < 12
    y.observe(random.normal(origin + on @ random.normal(0, 2, (5, 100))))


def seconds_a_sweep(model, origin, sweeps=40):
    """Processor time, from the last half of the sweeps of a run on one thread."""
    g, times = vmp.Graph(), []
    model(g, np.random.default_rng(1), origin)

    def note_time(progress):
        times.append(time.process_time())

    vmp.infer(g, threads=1, tolerance=0, max_sweeps=sweeps, search=False, progress=note_time)
    return (times[-1] - times[-1 - sweeps // 2]) / (sweeps // 2)


def precision(_):
    for model in mixture, regression, chain, features:
        near, far = seconds_a_sweep(model, 0), seconds_a_sweep(model, 1.7e9)
        yield (
            f"Gaussian {model.__name__}",
            f"{near * 1e3:.2f} ms a sweep near 0, {far * 1e3:.2f} ms near 1.7e9",
            f"{far / near:.1f}x",
        )
