"""How well calibrated intervals cover the truth and match MCMC's, and what calibration costs."""

import json
import os
import subprocess
import tempfile
from pathlib import Path
from types import SimpleNamespace
from unittest import mock

import numpy as np
import posteriors

import libvmp as vmp

SEEDS = range(*map(int, os.environ.get("VMP_SEEDS", "1,11").split(",")))


def recording(seed, units, trial_noise):
    """Three features over 3,000 bins, at about 2 spikes a bin, with dispersions from 2 to 8."""
    random = np.random.default_rng(seed)
    trials, bins = (20, 150) if trial_noise else (1, 3000)
    on = np.cumsum(random.random((bins, 3)) < 0.05, axis=0) % 2
    truth = SimpleNamespace(on=on, dispersion=random.uniform(2, 8, units))
    truth.baseline, truth.gain = random.gamma(8, 2 / 8, units), random.gamma(3, 1 / 3, (units, 3))
    truth.rate = truth.baseline * np.exp(on @ np.log(truth.gain).T)
    noise = random.gamma(truth.dispersion, 1 / truth.dispersion, (trials, 1 if trial_noise else bins, units))
    return random.poisson(truth.rate * noise), truth


def hits(model, truth):
    units, rates = model.units_, model.predict()

    def holds(name, values):
        return list(units[f"{name}_lower"].le(values) & units[f"{name}_upper"].ge(values))

    found = model.features_.to_numpy().T
    matches = [1 + np.argmax([np.corrcoef(real, on)[0, 1] for on in found]) for real in truth.on.T]
    return {
        "baselines": holds("baseline", truth.baseline),
        "gains": [
            hit for k, gain in zip(matches, truth.gain.T, strict=True) for hit in holds(f"gain_{k}", gain)
        ],
        "rates": [(rates.lower.le(truth.rate.ravel()) & rates.upper.ge(truth.rate.ravel())).mean()],
        "dispersions": holds("dispersion", truth.dispersion),
    }


def coverage(_):
    for units, noise in (100, "independent"), (15, "independent"), (100, "trial"):
        for calibration in True, False:
            covered = {}
            for seed in SEEDS:
                counts, truth = recording(seed, units, noise == "trial")
                settings = {"noise": noise, "start_off": True, "checks": False, "calibration": calibration}
                model = vmp.NeuronsEye(5, progress=False, **settings).fit(counts)
                for name, each in hits(model, truth).items():
                    covered.setdefault(name, []).extend(each)
            yield (
                f"95% intervals, {'calibrated' if calibration else 'mean field'}",
                f"{units} units, {noise} noise, {len(SEEDS)} seeds",
                ", ".join(f"{name} {100 * np.mean(each):.1f}%" for name, each in covered.items()),
            )


def separate_normals(g, row, inputs, spread, mean=0):
    inputs = np.asarray(inputs, float)
    column = g.plate("column", inputs.shape[1])
    w = vmp.normal(g, "w", [column], mean=mean, precision=1 / np.square(spread))
    return vmp.sum(column, vmp.data([row, column], inputs) * w)


class Nudged:
    """Stands in for a fit whose means are changed, to find how a reported quantity depends on them."""

    def __init__(self, means):
        self.means = means

    def __getitem__(self, variable):
        name = getattr(variable, "name", variable)
        return SimpleNamespace(mean=lambda: self.means[name], quantile=lambda _: self.means[name])


def located_deviations(fit, report):
    """The standard deviation of each coefficient and location, all of which are linear in the variables."""
    names = vmp.calibrated_variables(fit)
    means = {name: np.array(fit[name].mean()) for name in names}
    centre, slopes = report(Nudged(means))[0], []
    for name in names:
        for index in np.ndindex(means[name].shape):
            nudged, step = means[name].copy(), 1e-3 * fit[name].variance()[index] ** 0.5
            nudged[index] += step
            located = report(Nudged(means | {name: nudged}))[0]
            slopes.append([(located[key] - centre[key]) / step for key in centre])
    slopes = np.array(slopes)
    return dict(zip(centre, np.sqrt(np.diag(slopes.T @ vmp.covariance(fit, names) @ slopes)), strict=True))


def deviations(_):
    within = 0
    for name, model in posteriors.MODELS.items():
        data, reference = posteriors.read(name)
        with mock.patch.object(posteriors, "linear", separate_normals):
            graph, report = model(data)
        fit = vmp.infer(graph, threads=1, progress=False)
        found = located_deviations(vmp.calibrate(fit, threads=1, progress=False), report)
        ratios = [deviation / reference[key]["sd"] for key, deviation in found.items()]
        is_within = min(ratios) >= 0.8 and max(ratios) <= 1.25
        within += is_within
        error = posteriors.worst(report(fit)[0], reference)[0]
        yield (
            name,
            f"{fit.status()} after {fit.sweeps()} sweeps, means within {error:.2f} sd",
            f"{'' if is_within else 'MISS: '}{min(ratios):.2f} to {max(ratios):.2f} times MCMC's",
        )
    yield "Published posteriors", "Deviations within 0.8 to 1.25", f"{within} of {len(posteriors.MODELS)}"


def calibration_cost(programs):
    with tempfile.TemporaryDirectory() as folder:

        def run(*words):
            subprocess.run([programs / "neurons-eye", *words, "--overwrite"], check=True, capture_output=True)

        run("simulate", "--out", folder)
        it = Path(os.environ.get("VMP_DATA", "../shared/data")) / "zhang-desimone-it" / "counts.csv.gz"
        synthetic = [f"{folder}/counts.csv"]
        for name, given in (
            ("The paper's synthetic data", [*synthetic, "--covariates", "x1,x2,x3"]),
            ("The same, with its covariates left to be found as features", synthetic),
            ("zhang-desimone-it", [it]),
        ):
            run("fit", *given, "--out", f"{folder}/fit")
            seconds = json.loads(Path(folder, "fit", "summary.json").read_text())["seconds"]
            measured = f"calibration {seconds['calibration']:.2f} s, fit {seconds['fit']:.2f} s"
            yield name, measured, f"{seconds['calibration'] / seconds['fit']:.2f}x the fit"
