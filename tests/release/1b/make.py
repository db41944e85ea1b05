"""Made the files in this folder, with release 1.0. It is a record: do not run it with a later release.

usage: PYTHONPATH=RELEASE/python python make.py RELEASE/build/bin/neurons-eye
"""

import itertools
import json
import os
import pickle
import runpy
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import libvmp

UNITS, STIMULI, BINS = 12, 2, 14
eye = Path(sys.argv[1]).resolve()
os.chdir(Path(__file__).parent)
assert libvmp.__version__ == "1.0.0"


def write_counts():
    """Two strong features. The last trial of each stimulus is held out."""
    random = np.random.default_rng(12)
    on = np.zeros((STIMULI, BINS, 2))
    on[0, 3:9, 0] = on[1, 8:13, 0] = on[0, 7:12, 1] = on[1, 2:6, 1] = 1
    log_gain, slope = random.normal(0.5, 0.9, (UNITS, 2)), random.normal(0, 0.2, UNITS)
    unit, trial, stimulus, time = np.indices((UNITS, 4, STIMULI, BINS)).reshape(4, -1)
    table = pd.DataFrame({"unit": unit, "trial": trial, "stimulus": stimulus, "time": time})
    table["speed"] = random.normal(40, 9, (4, STIMULI, BINS)).round(1)[trial, stimulus, time]
    table["laser"] = (time % 4 == 1).astype(int)
    effect = (on[stimulus, time] * log_gain[unit]).sum(1) + slope[unit] * (table["speed"] - 40) / 9
    rate = random.gamma(9, 0.07, UNITS)[unit] * np.exp(effect) * 1.2 ** table["laser"]
    table["count"] = random.poisson(rate * random.gamma(25, 1 / 25, len(table)))
    table[trial < 3].to_csv("counts.csv", index=False)
    table[trial == 3].to_csv("held_out.csv", index=False)
    table[(trial < 3) & (random.random(len(table)) < 0.45)].to_csv("sparse.csv", index=False)


def run(*arguments):
    return subprocess.run([eye, *map(str, arguments)], check=True, capture_output=True, text=True).stdout


def save_fit(name, counts, *flags):
    """The fit, its predictions, and a line of fits.txt."""
    with tempfile.TemporaryDirectory() as folder:
        run("fit", counts, "--out", folder, "--features", 3, "--max-dwell", 8, "--threads", 1, *flags)
        shutil.copy(f"{folder}/fit.h5", f"fits/{name}.h5")
        run("predict", folder, "--out", f"fits/{name}.csv")
    model = libvmp.NeuronsEye.load(f"fits/{name}.h5")
    held_out = pd.read_csv("held_out.csv")
    scores = [model.score(held_out, measure=m) for m in ("log_likelihood", "poisson_bits_per_spike")]
    return f"{name} {counts} {model.summary_['features_used']} {scores[0]!r} {scores[1]!r}\n"


def save_checkpoint():
    """What a fit leaves when it is killed."""
    with tempfile.TemporaryDirectory() as folder:
        flags = ["--features", "3", "--tolerance", "0", "--max-sweeps", "1000000", "--checkpoint", "0.3"]
        with subprocess.Popen([eye, "fit", "counts.csv", "--out", folder, "--threads", "1", *flags]) as fit:
            while not Path(folder, "checkpoint.h5").exists():
                assert fit.poll() is None
            fit.kill()
        shutil.copy(f"{folder}/checkpoint.h5", "checkpoint.h5")


def save_fits():
    lines = []
    noises = ["none", "independent", "trial", "autocorrelated"]
    for dynamics, noise, shape in itertools.product(["markov", "semi-markov"], noises, ["exact", "stirling"]):
        flags = ["--dynamics", dynamics, "--noise", noise, "--shape", shape]
        if (noise, shape) == ("independent", "stirling"):
            flags += ["--priors", "priors.toml"]  # Without them the dispersions collapse to 0, as below.
        lines.append(save_fit(f"{dynamics}_{noise}_{shape}", "counts.csv", *flags))
    lines += [
        save_fit("real_covariates", "counts.csv", "--covariates", "speed,laser", "--start-off"),
        save_fit("binary_covariate", "counts.csv", "--covariates", "laser", "--noise", "trial"),
        save_fit("sparse", "sparse.csv"),
        save_fit("sparse_walk", "sparse.csv", "--noise", "autocorrelated", "--covariates", "speed"),
        save_fit("random_starts", "counts.csv", "--search", "random", "--restarts", 2),
        save_fit("unfinished", "counts.csv", "--tolerance", 0, "--max-sweeps", 3),
        save_fit("collapsed", "counts.csv", "--shape", "stirling"),
    ]
    Path("fits.txt").write_text("".join(lines))
    save_checkpoint()


def save_estimator():
    table = pd.read_csv("counts.csv").assign(unit=lambda rows: rows["unit"] + 0.5)
    model = libvmp.NeuronsEye(3, covariates=["speed"], bin_width=0.05, threads=1, progress=False).fit(table)
    recording = libvmp.Recording.from_table(table, covariates=["speed"])
    Path("estimator.pickle").write_bytes(pickle.dumps((model, recording)))
    expected = {"score": model.score(recording), "mean": model.predict()["mean"].tolist()}
    Path("estimator.json").write_text(json.dumps(expected))


def save_graphs():
    # By a relative path, since a pickle records where each variable was declared.
    for declare in runpy.run_path("graphs.py")["GRAPHS"]:
        g = libvmp.Graph()
        observed = declare(g)
        data = {name: libvmp.sample(g, seed=5)[name].round(3) for name in observed}
        data[observed[0]][(1, 1) if declare.__name__.endswith(("features", "walk")) else 1] = np.nan
        for name, values in data.items():
            g[name].observe(values)
        fit = libvmp.infer(g, tolerance=1e-5, threads=1, progress=False)
        latent = sorted(set(fit.elbo_terms()) - set(observed))
        expected = {
            "data": {name: values.tolist() for name, values in data.items()},
            "elbo": fit.elbo(),
            "converged_elbo": libvmp.infer(g, resume=fit, search=False, max_sweeps=5000, threads=1).elbo(),
            "posteriors": {v: {q: fit[v].get(q).tolist() for q in fit[v].quantities()} for v in latent},
        }
        if declare.__name__ in ("markov_features", "bernoulli_features"):
            expected["strengths"] = libvmp.feature_strengths(fit, "z").tolist()
        stem = f"graphs/{declare.__name__}"
        fit.save(f"{stem}.fit")
        Path(f"{stem}.pickle").write_bytes(pickle.dumps(fit))
        Path(f"{stem}.json").write_text(json.dumps(expected))


for folder in ("fits", "graphs"):
    Path(folder).mkdir(exist_ok=True)
write_counts()
save_fits()
save_estimator()
save_graphs()
