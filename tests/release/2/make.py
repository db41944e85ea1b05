"""Made the files in this folder, with release 1.1. It is a record: do not run it with a later release.

usage: PYTHONPATH=RELEASE/python python make.py RELEASE/build/bin
"""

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

UNITS, TRIALS, STIMULI, BINS = 10, 13, 3, 10
programs = Path(sys.argv[1]).resolve()
os.chdir(Path(__file__).parent)
assert libvmp.__version__ == "1.1.0"

ALONE = [programs / "neurons-eye"]
TWO_RANKS = ["mpirun", "--allow-run-as-root", "--mca", "btl", "self,vader", "-n", 2]
TWO_RANKS += [programs / "neurons-eye-mpi"]


def write_counts():
    """Two strong features. The last trial of each stimulus is held out."""
    random = np.random.default_rng(21)
    on = np.zeros((STIMULI, BINS, 2))
    on[0, 2:7, 0] = on[1, 6:9, 0] = on[1, 1:5, 1] = on[2, 3:8, 1] = 1
    log_gain = random.normal(0.3, 0.9, (UNITS, 2))
    unit, trial, stimulus, time = np.indices((UNITS, TRIALS, STIMULI, BINS)).reshape(4, -1)
    table = pd.DataFrame({"unit": unit, "trial": trial, "stimulus": stimulus, "time": time})
    table["laser"] = (time % 4 == 1).astype(int)
    rate = random.gamma(9, 0.1, UNITS)[unit] * np.exp((on[stimulus, time] * log_gain[unit]).sum(1))
    table["count"] = random.poisson(rate * 1.3 ** table["laser"] * random.gamma(25, 1 / 25, len(table)))
    table[trial < TRIALS - 1].to_csv("counts.csv", index=False)
    table[trial == TRIALS - 1].to_csv("held_out.csv", index=False)


def fit_command(program, folder, *flags):
    words = [*program, "fit", "counts.csv", "--out", folder, "--features", 3, "--threads", 1, *flags]
    return list(map(str, words))


def save_fit(name, program, *flags):
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run(fit_command(program, folder, *flags), check=True, capture_output=True)
        shutil.copy(f"{folder}/fit.h5", f"fits/{name}.h5")
    model = libvmp.NeuronsEye.load(f"fits/{name}.h5")
    expected = {
        "elbo": model.elbo_,
        "p_value": model.findings_["p_value"].tolist(),
        "units": model.units_.to_dict("list"),
        "mean": model.predict()["mean"].tolist(),
        "score": model.score(pd.read_csv("held_out.csv"), measure="poisson_bits_per_spike"),
    }
    Path(f"fits/{name}.json").write_text(json.dumps(expected))
    return model


def save_checkpoint():
    """What a fit leaves when it is killed."""
    with tempfile.TemporaryDirectory() as folder:
        endless = "--tolerance", 0, "--max-sweeps", 10**8, "--checkpoint", 0.3
        with subprocess.Popen(fit_command(ALONE, folder, *endless)) as fit:
            while not Path(folder, "checkpoint.h5").exists():
                assert fit.poll() is None
            fit.kill()
        shutil.copy(f"{folder}/checkpoint.h5", "checkpoint.h5")


def save_fits():
    model = save_fit("default", ALONE, "--covariates", "laser", "--bin-width", 0.05)
    Path("estimator.pickle").write_bytes(pickle.dumps(model))
    save_fit("sharded", TWO_RANKS)
    save_fit("private", ALONE, "--private")
    save_fit("several_noises", ALONE, "--noise", "independent+shared+drift")
    save_fit("semi_markov", ALONE, "--dynamics", "semi-markov", "--max-dwell", 8, "--noise", "trial")
    save_fit("plain", ALONE, "--no-checks", "--no-calibration", "--noise", "none")
    save_checkpoint()


def save_graphs():
    for declare in runpy.run_path("graphs.py")["GRAPHS"]:
        g = libvmp.Graph()
        observed = declare(g)
        data = {name: libvmp.sample(g, seed=5)[name].round(3) for name in observed}
        for name, values in data.items():
            g[name].observe(values)
        if declare.__name__ == "minibatched":
            fit = libvmp.infer(g, minibatches=libvmp.Minibatches(libvmp.Plate(g, "point"), size=20))
            latent = ["centre"]
        else:
            fit = libvmp.infer(g, threads=1, progress=False)
            latent = sorted(set(fit.elbo_terms()) - set(observed))
        if declare.__name__ == "links":
            fit = libvmp.calibrate(fit, ["level", "slope"])
        expected = {
            "data": {name: values.tolist() for name, values in data.items()},
            "elbo": fit.elbo(),
            "calibrated": libvmp.calibrated_variables(fit),
            "posteriors": {v: {q: fit[v].get(q).tolist() for q in fit[v].quantities()} for v in latent},
        }
        fit.save(f"graphs/{declare.__name__}.fit")
        Path(f"graphs/{declare.__name__}.json").write_text(json.dumps(expected))


for folder in ("fits", "graphs"):
    Path(folder).mkdir(exist_ok=True)
write_counts()
save_fits()
save_graphs()
