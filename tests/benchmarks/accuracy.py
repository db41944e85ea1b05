"""How often fits find the truth, and how well real recordings are predicted."""

import os
from pathlib import Path

import numpy as np
import pandas as pd

import libvmp as vmp

SEEDS = range(1, 21)


def best_nmi(found, truth):
    """For each true feature, its highest NMI with a column of `found`."""
    return np.array([max((vmp.nmi(on, real) for on in found.T), default=0) for real in truth.T])


def fitted(simulation, features=10, **settings):
    return vmp.NeuronsEye(features, progress=False, **settings).fit(simulation.recording)


def nmi_of(model, simulation):
    return best_nmi(model.features_.to_numpy(), simulation.features)


def from_the_truth(simulation):
    """P(on) from a fit of the same model that starts at the true features, gains and baselines."""
    table, (bins, features), units = (
        simulation.recording.to_table(),
        simulation.features.shape,
        len(simulation.gain),
    )
    g = vmp.Graph()
    unit, time, feature, state = (
        g.plate("unit", units),
        g.plate("time", bins),
        g.plate("feature", features),
        g.plate("state", 2),
    )
    c0, d0 = (
        vmp.gamma(g, "c0", [], shape=1, rate=0.1),
        vmp.gamma(g, "d0", [], shape=1, rate=table["count"].mean()),
    )
    baseline = vmp.gamma(g, "baseline", [unit], shape=c0, rate=c0 * d0)
    c, d = (
        vmp.gamma(g, "c", [feature], shape=2, rate=1e-4),
        vmp.gamma(g, "d", [feature], shape=units, rate=units),
    )
    gain = vmp.gamma(g, "gain", [unit, feature], shape=c, rate=c * d)
    start = vmp.dirichlet(g, "pi", [feature], state, concentration=1)
    transition = vmp.dirichlet(g, "A", [feature, state], state, concentration=[[11, 1], [1, 11]])
    z = vmp.markov_chain(g, "z", [feature], time, start=start, transition=transition)
    s = vmp.gamma(g, "s", [unit], shape=1, rate=0.01)
    rate = baseline * vmp.product(feature, gain**z) * vmp.gamma(g, "theta", [unit, time], shape=s, rate=s)
    vmp.poisson(g, "count", [unit, time], rate).observe(table["count"].to_numpy().reshape(units, bins))
    on = simulation.features.T
    truth = {
        z: {"probabilities": np.stack([1 - on, on], axis=-1)},
        c: {"shape": 10, "rate": 10},
        gain: {"shape": 1000 * simulation.gain + 1, "rate": 1000},
        baseline: {"shape": 1000 * simulation.baseline, "rate": 1000},
    }
    return vmp.infer(g, start=truth, tolerance=1e-7, progress=False)[z].mean()[:, :, 1].T


def recovery(_):
    for features in (5, 2):
        runs = [
            (nmi_of(model := fitted(each, features), each), model)
            for each in (vmp.simulate(seed=seed) for seed in SEEDS)
        ]
        wanted = min(features, 3)
        good = sum((nmi >= 0.95).sum() == wanted == model.features_.shape[1] for nmi, model in runs)
        worst = min(np.sort(nmi)[-wanted] for nmi, _ in runs)
        yield (
            f"The paper's setting, K = {features}",
            f"worst NMI {worst:.3f}",
            f"exactly {wanted} true features in {good} of 20",
        )

    gaps = []
    for seed in SEEDS:
        each = vmp.simulate(units=30, bins=3000, features=6, covariates=0, seed=seed)
        model = fitted(each)
        gap = best_nmi(from_the_truth(each), each.features).min() - nmi_of(model, each).min()
        gaps.append(gap if model.features_.shape[1] == 6 else np.inf)
    good = [gap for gap in gaps if gap <= 0.05]
    yield (
        "30 units, 3,000 bins, 6 features, K = 10",
        f"worst NMI at most {max(good):.3f} under a fit from the truth",
        f"exactly 6 in {len(good)} of 20",
    )

    for name, noise in (("Poisson", dict(noise="none")), ("overdispersed", dict(dispersion=2))):
        empty = sum(fitted(vmp.simulate(features=0, seed=seed, **noise)).features_.empty for seed in SEEDS)
        yield f"No features, {name}", "100 units, 10,000 bins", f"none found in {empty} of 20"


def variants(_):
    gains, runs = [], []
    for seed in SEEDS[:5]:
        each = vmp.simulate(units=10, covariates=0, dynamics="semi-markov", seed=seed)
        markov, semi = fitted(each, 5), fitted(each, 5, dynamics="semi-markov")
        gains.append((nmi_of(markov, each).mean(), nmi_of(semi, each).mean(), semi.elbo_ - markov.elbo_))
        runs += [
            feature[f"mean_run_{state}"] for feature in semi.summary_["features"] for state in ("off", "on")
        ]
    markov, semi, elbo = np.transpose(gains)
    yield (
        "10 units, dwells of median 20 (mean 20.6), 5 seeds",
        f"mean NMI {markov.mean():.2f} Markov, {semi.mean():.2f} semi-Markov; "
        f"ELBO {elbo.min():.0f} nats higher or more",
        f"better in {((semi > markov) & (elbo > 0)).sum()} of 5; "
        f"mean runs {min(runs):.1f} to {max(runs):.1f}",
    )


def psth_sums(table, width):
    """Times x units: spikes and repeats, each smoothed within stimuli by a Gaussian of `width` bins."""
    cells = table.groupby(["stimulus", "time", "unit"], observed=False)["count"]
    sums = [each.unstack("unit") for each in (cells.sum(), cells.size())]
    bins = np.arange(sums[0].index.levshape[1])
    kernel = np.exp(-0.5 * ((bins[:, None] - bins) / max(width, 1e-3)) ** 2)
    return [kernel @ each.to_numpy(float).reshape(-1, len(bins), each.shape[1]) for each in sums]


def reduced_psths(training, testing, widths, ranks):
    """By width and rank: held-out bits per spike of the smoothed PSTH, cut to its principal components."""
    spikes, repeats = (each.reshape(-1, each.shape[-1]) for each in psth_sums(training, 0))
    new_spikes, new_repeats = (each.reshape(spikes.shape) for each in psth_sums(testing, 0))
    constant = np.maximum(spikes.sum(0), 0.5) / repeats.sum(0)
    bits = {}
    for width in widths:
        smooth, seen = (each.reshape(spikes.shape) for each in psth_sums(training, width))
        # Roots have even noise. One imagined repeat at the constant rate steadies the thin bins.
        deviations = np.sqrt((smooth + constant) / (seen + 1)) - np.sqrt(constant)
        weights = np.sqrt(np.outer(seen.mean(1) + 1, seen.mean(0) + 1))
        left, sizes, right = np.linalg.svd(deviations * weights, full_matrices=False)
        for rank in ranks:
            roots = np.sqrt(constant) + (left[:, :rank] * sizes[:rank]) @ right[:rank] / weights
            rate = np.maximum(roots, np.sqrt(constant / 50)) ** 2
            nats = new_spikes * np.log(rate / constant) - new_repeats * (rate - constant)
            bits[width, rank] = nats.sum() / np.log(2) / new_spikes.sum()
    return bits


def reduced_psth(training, testing):
    """The width and rank that a split of the training trials prefers, and their bits per spike."""
    whole = training.to_table()
    axes = {name: pd.CategoricalDtype(whole[name].unique()) for name in ("stimulus", "unit")}
    axes["time"] = pd.CategoricalDtype(sorted(whole["time"].unique()))
    grid = (0, 0.5, 0.7, 1, 1.5, 2, 3, 5), (1, 2, 3, 4, 6, 8, 12, 16, 24, 40, 80, 160)
    inner = [
        reduced_psths(*(part.to_table().astype(axes) for part in training.split(fold, 6)), *grid)
        for fold in range(6)
    ]
    width, rank = max(inner[0], key=lambda setting: sum(each[setting] for each in inner))
    return (
        width,
        rank,
        reduced_psths(whole.astype(axes), testing.to_table().astype(axes), [width], [rank])[width, rank],
    )


def held_out(_):
    folder = Path(os.environ.get("VMP_DATA", "../shared/data"))
    for name, sizes in (
        ("roitman-lip", [10]),
        ("zhang-desimone-it", [10]),
        ("shenoy-reach-plan", [10]),
        ("steinmetz-visual", [10]),
        ("cockroach-odors", [10]),
        ("salamander-retina", [10, 20, 40, 80]),
    ):
        training, testing = vmp.Recording.read(folder / name / "counts.csv.gz").split(3)
        width, rank, bits = reduced_psth(training, testing)
        yield (
            f"{name}, PSTH reduced by PCA",
            f"smoothed by {width} bins, rank {rank}",
            f"{bits:.4f} bits per spike",
        )
        private = vmp.NeuronsEye(private=True, progress=False).fit(training)
        bits = private.score(testing, measure="poisson_bits_per_spike")
        yield f"{name}, K = 10, --private", "seed 1", f"{bits:.4f} bits per spike"
        for features in sizes:
            models = [vmp.NeuronsEye(features, seed=seed, progress=False).fit(training) for seed in SEEDS[:3]]
            bits = [model.score(testing, measure="poisson_bits_per_spike") for model in models]
            measured = (
                f"{models[0].features_.shape[1]} in use; seeds 1 to 3 give {min(bits):.4f} to {max(bits):.4f}"
            )
            yield f"{name}, K = {features}", measured, f"{bits[0]:.4f} bits per spike"
