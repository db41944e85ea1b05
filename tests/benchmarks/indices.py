"""What a sweep costs when a formula indexes a variable by data, or shifts it by a latency."""

import numpy as np
from timing import each_sweep, ms, seconds

import libvmp as vmp


def sweeps_of(g):
    return each_sweep(
        lambda progress: vmp.infer(g, threads=1, tolerance=0, max_sweeps=8, search=False, progress=progress)
    )


def league(players, games):
    random, g = np.random.default_rng(1), vmp.Graph()
    player, game = g.plate("player", players), g.plate("game", games)
    home = random.integers(players, size=games)
    away = (home + random.integers(1, players, games)) % players
    truth = random.normal(size=players)
    skill = vmp.normal(g, "skill", [player], mean=0, precision=1)
    lead = skill[vmp.data([game], home)] - skill[vmp.data([game], away)]
    won = vmp.bernoulli(g, "won", [game], probability=vmp.probit(lead))
    won.observe(random.normal(truth[home] - truth[away]) > 0)
    return g


def games(_):
    for players in 100, 1000, 10_000:
        count = 100 * players
        (sweep,) = seconds(sweeps_of(league(players, count)), rounds=2)
        yield (
            f"TrueSkill: {players:,} players, {count:,} games",
            f"{ms(sweep)} a sweep",
            f"{sweep / count * 1e6:.2f} µs a game",
        )


def recording(lags, units=100, bins=5000, features=5):
    random, g = np.random.default_rng(1), vmp.Graph()
    unit, time, feature = g.plate("unit", units), g.plate("time", bins), g.plate("feature", features)
    z = vmp.factorial_hmm(g, "z", feature, time, start=[0.5, 0.5], transition=[[0.95, 0.05], [0.05, 0.95]])
    if lags > 1:
        latency = vmp.categorical(
            g, "latency", [unit], probabilities=np.full(lags, 1 / lags), states=g.plate("lag", lags)
        )
        z = vmp.shift(z, time, latency)
    baseline = vmp.gamma(g, "baseline", [unit], shape=2, rate=2)
    gain = vmp.gamma(g, "gain", [unit, feature], shape=2, rate=2)
    on = np.arange(bins) % (23 + 12 * np.arange(features))[:, None] < 12
    counts = random.poisson(np.exp(random.normal(0, 0.5, (units, features)) @ on))
    vmp.poisson(g, "count", [unit, time], baseline * vmp.product(feature, gain**z)).observe(counts)
    return g


def latencies(_):
    for lags in 2, 3, 5, 10:
        plain, late = seconds(sweeps_of(recording(1)), sweeps_of(recording(lags)), rounds=3)
        yield f"{lags} latencies", f"{ms(late)} a sweep, against {ms(plain)}", f"{late / plain:.1f}x"
