"""Graphs that release 1.1 lowered in another way. Run by 1.1, this wrote the fits beside it."""

import json
from pathlib import Path

import numpy as np

import libvmp as vmp

FOLDER = Path(__file__).parent
FEATURES = "product(feature, gain**z)"
FORMULAS = {
    "times_one": ("normal", "level + sum(feature, weight * z * 1)"),
    "selected_weights": ("normal", "level + sum(feature, weights[z])"),
    "selected_gains": ("poisson", "base * product(feature, gains[z])"),
    "background": ("poisson", f"base * {FEATURES} + 0.1"),
    "exponential": ("poisson", "exp(level + sum(feature, weight * z))"),
    "noise_inside": ("poisson", f"(base * noise) * (1 * {FEATURES})"),
    "logistic": ("bernoulli", "logistic(level + sum(feature, weight * z))"),
}


def declared(name):
    """The graph, and the names of its latent variables."""
    node, formula = FORMULAS[name]
    g = vmp.Graph()
    unit, time, feature, state = (
        g.plate(*each) for each in [("unit", 3), ("time", 12), ("feature", 2), ("state", 2)]
    )
    real, positive = {"mean": 0.2, "precision": 2}, {"shape": 3, "rate": 2}
    parents = {
        "level": (vmp.normal, [unit], real),
        "weight": (vmp.normal, [unit, feature], real),
        "weights": (vmp.normal, [unit, feature, state], real),
        "base": (vmp.gamma, [unit], positive),
        "gain": (vmp.gamma, [unit, feature], positive),
        "gains": (vmp.gamma, [unit, feature, state], positive),
        "noise": (vmp.gamma, [unit, time], positive),
    }
    used = compile(formula, name, "eval").co_names
    latent = {key: of(g, key, plates, **prior) for key, (of, plates, prior) in parents.items() if key in used}
    latent["z"] = vmp.markov_chain(
        g, "z", [feature], time, start=[0.5, 0.5], transition=[[0.8, 0.2], [0.3, 0.7]], states=state
    )
    value = eval(formula, vars(vmp) | latent | {"feature": feature})
    counts = np.arange(36).reshape(3, 12) ** 2 % 7
    if node == "normal":
        vmp.normal(g, "y", [unit, time], mean=value, precision=2).observe(counts / 2)
    elif node == "poisson":
        vmp.poisson(g, "y", [unit, time], value).observe(counts)
    else:
        vmp.bernoulli(g, "y", [unit, time], probability=value).observe(counts % 2)
    return g, list(latent)


if __name__ == "__main__":
    expected = {}
    for name in FORMULAS:
        graph, variables = declared(name)
        fit = vmp.infer(graph, threads=1, max_sweeps=10, search=False, progress=False)
        fit.save(FOLDER / f"{name}.fit")
        expected[name] = {"elbo": fit.elbo(), "means": {key: fit[key].mean().tolist() for key in variables}}
    (FOLDER / "expected.json").write_text(json.dumps(expected) + "\n")
