"""How often the default search does as well as a start at the truth, away from the paper's settings."""

import itertools

import numpy as np
from timing import each_sweep, ms, seconds

import libvmp as vmp

CLIPS, CLIP_BINS, SLOTS = 15, 20, 4
DESIGNS = ("every cell", "a quarter of the cells", "some clips for each unit")
NOISES = ("none", "independent", "trial", "autocorrelated")
SLACK = 15  # Nats.
QUIET = dict(threads=1, tolerance=1e-6, progress=False)


class Regime:
    """Counts with a random size, rate and dispersion, and the paper's model for them."""

    def __init__(self, seed, noise="independent", semi_markov=False):
        self.noise, self.semi_markov = noise, semi_markov
        random = np.random.default_rng(seed)
        units, mean = np.exp(random.uniform(np.log([6, 0.2]), np.log([80, 200])))
        units, (features, repeats) = round(units), random.integers(1, 4, 2)
        shape = (repeats, units, CLIPS, CLIP_BINS)
        self.on = np.cumsum(random.random((features, CLIPS * CLIP_BINS)) < 0.12, axis=1) % 2
        rate = mean * random.gamma(8, 1 / 8, (units, 1))
        rate = (rate * np.exp(random.normal(0, 0.6, (units, features)) @ self.on)).reshape(shape[1:])
        counts = random.poisson(rate * self.noise_gains(random, shape))
        seen = [
            np.ones(shape, bool),
            random.random(shape) < 0.25,
            np.broadcast_to(random.random((units, CLIPS, 1)) < 0.3, shape),
        ][seed % len(DESIGNS)]
        self.units = units
        _, self.unit_of, self.clip_of = np.nonzero(seen.any(axis=-1))
        self.counts = np.where(seen, counts, np.nan)[seen.any(axis=-1)]  # By presentation and bin.

    def noise_gains(self, random, shape):
        s = random.choice([3, 10, 50])
        if self.noise == "autocorrelated":
            return np.cumprod(random.gamma(10 * s, 0.1 / s, shape), axis=-1)
        gains = random.gamma(s, 1 / s, shape[:-1] + (1,) if self.noise == "trial" else shape)
        return np.ones(shape) if self.noise == "none" else np.broadcast_to(gains, shape)

    def graph(self):
        g = vmp.Graph()
        unit, feature, state = g.plate("unit", self.units), g.plate("feature", SLOTS), g.plate("state", 2)
        time = g.sequences("time", [CLIP_BINS] * CLIPS)
        shown = g.rows("presentation", {unit: self.unit_of})
        step = g.sequences("step", [CLIP_BINS] * len(self.counts), each=shown)
        steps = np.flatnonzero(~np.isnan(self.counts))
        times = self.clip_of[steps // CLIP_BINS] * CLIP_BINS + steps % CLIP_BINS
        row = g.rows("row", {step: steps, time: times})

        c0 = vmp.gamma(g, "c0", [], shape=1, rate=0.1)
        d0 = vmp.gamma(g, "d0", [], shape=1, rate=np.nanmean(self.counts))
        c = vmp.gamma(g, "c", [feature], shape=2, rate=1e-4)
        d = vmp.gamma(g, "d", [feature], shape=self.units, rate=self.units)
        dynamics = dict(
            start=vmp.dirichlet(g, "pi", [feature], state, concentration=1),
            transition=vmp.dirichlet(g, "A", [feature, state], state, concentration=[[11, 1], [1, 11]]),
        )
        if self.semi_markov:
            dwell = vmp.normal_gamma(g, "dwell", [feature, state], mean=2, precision_scale=1, shape=2, rate=1)
            dynamics |= dict(dwell=dwell, max_dwell=CLIP_BINS)
        z = vmp.factorial_hmm(g, "z", feature, time, **dynamics)
        rate = vmp.gamma(g, "baseline", [unit], shape=c0, rate=c0 * d0)
        rate *= vmp.product(feature, vmp.gamma(g, "gain", [unit, feature], shape=c, rate=c * d) ** z)
        if self.noise != "none":
            s = vmp.gamma(g, "s", [unit], shape=1, rate=0.01)
            if self.noise == "autocorrelated":
                rate *= vmp.running_product(g, "theta", [], step, shape=s, rate=s)
            else:
                rate *= vmp.gamma(g, "theta", [shown if self.noise == "trial" else row], shape=s, rate=s)
        vmp.poisson(g, "count", [row], rate).observe(self.counts.ravel()[steps])
        return g

    def elbo_from_the_truth(self):
        """Fits all else with the features at their true values, and then frees them."""
        on = np.full((SLOTS, CLIPS * CLIP_BINS), 1e-9)
        on[: len(self.on)] = self.on.clip(1e-9, 1 - 1e-9)
        start = {"z": {"probabilities": np.stack([1 - on, on], axis=-1)}, "c": {"shape": 4, "rate": 1}}
        order = ["gain", "baseline", "c", "d", "c0", "d0", "pi", "A"]
        order += ["theta", "s"] * (self.noise != "none") + ["dwell"] * self.semi_markov
        graph = self.graph()
        rest = vmp.infer(graph, start=start, order=order, search=False, **QUIET)
        return vmp.infer(graph, resume=rest, search=False, **QUIET).elbo()

    def nats_behind(self):
        return self.elbo_from_the_truth() - vmp.infer(self.graph(), **QUIET).elbo()


def regimes(_, seeds=range(1001, 1016)):
    for semi_markov, noise in itertools.product((False, True), NOISES):
        behind = np.array([Regime(seed, noise, semi_markov).nats_behind() for seed in seeds])
        yield (
            f"{'Semi-Markov' if semi_markov else 'Markov'}, noise {noise}",
            f"at worst {behind.max():.0f} nats behind a start at the truth",
            f"within {SLACK} in {(behind <= SLACK).sum()} of {len(behind)}",
        )


def factorial(likelihood, units=100, bins=10_000, features=5):
    random = np.random.default_rng(1)
    on = np.cumsum(random.random((features, bins)) < 0.05, axis=1) % 2
    signal = random.normal(0, 0.5, (units, features)) @ on
    g = vmp.Graph()
    unit, time = g.plate("unit", units), g.plate("time", bins)
    feature, state = g.plate("feature", features), g.plate("state", 2)
    transition = vmp.dirichlet(g, "A", [feature, state], state, concentration=[[11, 1], [1, 11]])
    z = vmp.factorial_hmm(g, "z", feature, time, start=[0.5, 0.5], transition=transition)
    if likelihood == "poisson":
        gain = vmp.gamma(g, "gain", [unit, feature], shape=3, rate=3)
        rate = vmp.gamma(g, "baseline", [unit], shape=1, rate=1) * vmp.product(feature, gain**z)
        vmp.poisson(g, "y", [unit, time], rate).observe(random.poisson(np.exp(signal)))
    else:
        weight = vmp.normal(g, "weight", [unit, feature], mean=0, precision=4)
        mean = vmp.normal(g, "level", [unit], mean=0, precision=1) + vmp.sum(feature, weight * z)
        precision = vmp.gamma(g, "precision", [unit], shape=1, rate=1)
        vmp.normal(g, "y", [unit, time], mean=mean, precision=precision).observe(random.normal(signal))
    return g


def gaussian_sweep(_):
    def sweeps_of(graph):
        options = dict(search=False, tolerance=0, max_sweeps=15, threads=1)
        return each_sweep(lambda progress: vmp.infer(graph, progress=progress, **options))

    poisson, gaussian = seconds(sweeps_of(factorial("poisson")), sweeps_of(factorial("normal")))
    yield (
        "Gaussian factorial HMM: 100 channels, 10,000 bins, 5 features",
        f"{ms(gaussian)} a sweep; Poisson {ms(poisson)}",
        f"{gaussian / poisson:.2f}x",
    )
