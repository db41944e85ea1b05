"""Whether what a fit reports is real: recordings with no signal, with a known one, and real ones."""

import itertools
import os
import sys
import time
import warnings
from pathlib import Path

import numpy as np
from accuracy import best_nmi

import libvmp as vmp

DATA = Path(os.environ.get("VMP_DATA", "../shared/data"))
UNITS, STIMULI, REPEATS, BINS, WIDTH = 30, 4, 15, 50, 0.02
TRIALS = STIMULI * REPEATS
SHAPE = TRIALS, BINS, UNITS


def fitted(counts, stimuli):
    return vmp.NeuronsEye(progress=False).fit(counts, stimuli=stimuli)


def drift(random):
    walk = np.cumsum(random.normal(size=(TRIALS, 1, UNITS)), axis=0)
    return np.exp(0.3 * (walk - walk.mean(0)) / walk.std(0))


def up_and_down(random, ratio):
    flips = random.random((TRIALS, BINS, 1)) < np.where(np.arange(BINS) == 0, 0.5, 0.1)[:, None]
    return np.where(np.cumsum(flips, axis=1) % 2, ratio, 1) * 2 / (ratio + 1)


GAINS = {
    "Poisson": lambda random: 1,
    "drift": drift,
    "shared gain 0.15": lambda random: random.lognormal(0, 0.15, (TRIALS, 1, 1)),
    "shared gain 0.3": lambda random: random.lognormal(0, 0.3, (TRIALS, 1, 1)),
    "up and down x2": lambda random: up_and_down(random, 2),
    "up and down x5": lambda random: up_and_down(random, 5),
}


def bursts(random, hertz):
    onsets = random.uniform(-0.2, 1, random.poisson(hertz / 3 * 1.2))
    return np.concatenate([[], *(onset + 0.004 * np.arange(random.geometric(1 / 3)) for onset in onsets)])


def refractory(random, hertz):
    return np.cumsum(random.gamma(4, 1 / (4 * hertz), int(8 * hertz) + 30)) - 3


TRAINS = {"bursts": bursts, "refractory": refractory}


def session(seed):
    """The generator, each unit's rate in Hz, and each trial's stimulus."""
    random = np.random.default_rng(seed)
    order = np.concatenate([random.permutation(STIMULI) for _ in range(REPEATS)])
    return random, random.lognormal(np.log(10), 0.5, UNITS), order


def simulated_null(kind, seed):
    random, hertz, order = session(seed)
    if kind in GAINS:
        return random.poisson(hertz * WIDTH * GAINS[kind](random), SHAPE), order
    edges = np.arange(BINS + 1) * WIDTH
    trains = [[np.histogram(TRAINS[kind](random, rate), edges)[0] for rate in hertz] for _ in range(TRIALS)]
    return np.transpose(trains, (0, 2, 1)), order


def as_trials(name):
    """Trials x bins x units, of a recording whose units were all recorded together, and the stimuli."""
    table = (
        vmp.Recording.read(DATA / name / "counts.csv.gz").to_table().sort_values(["trial", "time", "unit"])
    )
    shape = [table[column].nunique() for column in ("trial", "time", "unit")]
    return table["count"].to_numpy().reshape(shape), table.groupby("trial")["stimulus"].first().to_numpy()


def shuffled(counts, stimuli, seed):
    """Each trial's stimulus drawn anew and its time rotated, for all units together."""
    random = np.random.default_rng(seed)
    rotated = [np.roll(trial, random.integers(len(trial)), axis=0) for trial in counts]
    return np.array(rotated), random.permutation(stimuli)


def nulls(_, seeds=range(601, 631)):
    kinds = {kind: lambda seed, kind=kind: simulated_null(kind, seed) for kind in [*GAINS, *TRAINS]}
    for name in ("shenoy-reach-plan", "steinmetz-visual"):
        real = as_trials(name)
        kinds[f"{name}, shuffled"] = lambda seed, real=real: shuffled(*real, seed)
    for kind, draw in kinds.items():
        summaries = [fitted(*draw(seed)).summary_ for seed in seeds]
        found, confirmed = (
            sum(each[key] > 0 for each in summaries) for key in ("features_used", "features_confirmed")
        )
        yield f"No signal: {kind}", f"features found in {found} of {len(seeds)}", f"confirmed in {confirmed}"


def signals(_, seeds=range(601, 621)):
    on = np.zeros((STIMULI, BINS, 2))
    on[[0, 2], 10:25, 0] = on[[1, 2], 20:40, 1] = 1
    for kind in list(GAINS)[2:]:
        right = 0
        for seed in seeds:
            random, hertz, order = session(seed)
            response = np.exp(on @ random.normal(0.4, 0.8, (2, UNITS)))[order]
            model = fitted(random.poisson(hertz * WIDTH * response * GAINS[kind](random)), order)
            confirmed = model.features_.loc[:, model.findings_["confirmed"].astype(bool)].to_numpy()
            right += confirmed.shape[1] == 2 and best_nmi(confirmed, on.reshape(-1, 2)).min() > 0.7
        yield f"Two features and {kind}", f"{len(seeds)} recordings", f"exactly those confirmed in {right}"

    for name in ("roitman-lip", "zhang-desimone-it", "shenoy-reach-plan"):
        recording = vmp.Recording.read(DATA / name / "counts.csv.gz")
        fits = [vmp.NeuronsEye(seed=seed, progress=False).fit(recording).findings_ for seed in (1, 2, 3)]
        shares = ", ".join(f"{each['confirmed'].sum()} of {len(each)}" for each in fits)
        yield name, "seeds 1 to 3", f"{shares} confirmed"


def combinations(_, features=2, max_sweeps=15):
    """Every dynamics, noise and shape rule on every recording, cut short."""
    choices = (
        ["markov", "semi-markov"],
        ["none", "independent", "trial", "autocorrelated"],
        ["exact", "stirling"],
    )
    for file in sorted(DATA.glob("*/counts.csv.gz")):
        recording, began, sound = vmp.Recording.read(file), time.process_time(), 0
        for dynamics, noise, shape in itertools.product(*choices):
            model = vmp.NeuronsEye(features, dynamics=dynamics, noise=noise, shape=shape, max_dwell=30)
            with warnings.catch_warnings(action="ignore"):
                model.set_params(max_sweeps=max_sweeps, tolerance=1e-4, checks=False, progress=False).fit(
                    recording
                )
            sound += model.elbo_ < 0 and np.isfinite(model.units_.to_numpy()).all()
        yield file.parent.name, f"{time.process_time() - began:.0f} s", f"{sound} of 16 combinations fit"


def own_graphs(_):
    """`find_features` on the graphs of its tests, with shared up and down states and random sizes."""
    sys.path.append(str(Path(__file__).parents[1] / "python"))
    from own_graphs import KINDS, own_graph

    def verdicts(kind, seed, signal):
        random = np.random.default_rng(seed)
        sizes = {"repeats": (6, 15), "units": (8, 21), "stimuli": (6, 9)}
        sizes = {name: int(random.integers(*ends)) for name, ends in sizes.items()}
        g, trial, *_ = own_graph(kind, seed, signal=signal, shared=random.uniform(1, 2.5), **sizes)
        return vmp.find_features(g, "z", trial, threads=1, progress=False).features.confirmed

    for number, kind in enumerate(KINDS, 1):
        if kind == "function":
            continue  # Its density is in Python, and each fit would take many seconds.
        none, one = (
            [verdicts(kind, 1000 * number + s, signal) for s in range(20)] for signal in (False, True)
        )
        yield (
            f"{kind}, 20 data sets each",
            f"No signal: {sum(len(each) > 0 for each in none)} with a feature, "
            f"{sum(each.any() for each in none)} with a confirmed one",
            f"One true feature: exactly one confirmed in {sum(each.sum() == 1 for each in one)}, "
            f"more in {sum(each.sum() > 1 for each in one)}",
        )
