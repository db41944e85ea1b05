"""Small graphs whose formulas are text, so that libvmp and NumPy can both evaluate them."""

import re

import numpy as np
from scipy import special, stats

import libvmp as vmp

SIZES = dict(unit=2, time=9, feature=3, two=2, three=3)
AXES = {plate: axis for axis, plate in enumerate(SIZES, 1)}  # After that of the draws.
REAL = dict(a="unit", b="time", c="", w="unit feature", v="feature time", m="unit three", d="unit two")
POSITIVE = dict(g="unit", h="time", gain="unit feature", levels="unit feature two", tau="three")
STATES = dict(z=("feature time", "two"), s=("time", "two"), r=("unit", "two"), k=("time", "three"))
DATA = dict(x="time", u="unit", mask="time", needs="unit feature", where="time")
WORD = re.compile(r"[a-z]+")


class Drawn(np.ndarray):
    """Draws of a formula, with an axis for every plate."""

    def __getitem__(self, selector):
        if not isinstance(selector, Drawn):
            return super().__getitem__(selector)
        return at(self, getattr(selector, "plate", "time"), selector)


def at(x, plate, positions):
    positions = np.asarray(positions).astype(int)
    return np.take_along_axis(np.asarray(x), positions, AXES[plate]).view(Drawn)


def placed(values, plates):
    """`values` has an axis of draws, and then one for each of `plates`."""
    order = np.argsort([AXES[plate] for plate in plates]) + 1
    shape = [size if plate in plates else 1 for plate, size in SIZES.items()]
    return np.transpose(values, [0, *order]).reshape(len(values), *shape).astype(float).view(Drawn)


def along(plate):
    return placed(np.arange(SIZES[plate])[None], [plate])


def shift(x, time, by, fill=None):
    steps = along(time) - (along(by) if isinstance(by, str) else by)
    moved = at(x * np.ones(along(time).shape), time, np.clip(steps, 0, SIZES[time] - 1))
    return moved if fill is None else np.where((steps >= 0) & (steps < SIZES[time]), moved, fill).view(Drawn)


NUMPY = dict(
    {plate: plate for plate in SIZES},
    sum=lambda plate, x: (x + 0 * along(plate)).sum(AXES[plate], keepdims=True),
    product=lambda plate, x: (x + 0 * along(plate)).prod(AXES[plate], keepdims=True),
    exp=np.exp,
    logistic=special.expit,
    probit=special.ndtr,
    shift=shift,
    at=at,
)
LIKELIHOODS = dict(
    normal=lambda y, mean, precision=1.5: stats.norm.logpdf(y, mean, np.power(precision, -0.5)),
    poisson=lambda y, rate: special.xlogy(y, rate) - rate - special.gammaln(y + 1),
    bernoulli=lambda y, probability: np.log(np.where(y == 1, probability, 1 - probability)),
    likelihood=lambda y, first: -np.log(np.pi / 2) - np.logaddexp(y - first, first - y),
)


class World:
    """Every variable of the tables above with a random posterior, and data for one observed node."""

    def __init__(self, seed):
        self.random = random = np.random.default_rng(seed)
        self.start, self.data = {}, {}

        def shape(plates):
            return [SIZES[plate] for plate in plates.split()]

        for name, plates in REAL.items():
            self.start[name] = dict(
                mean=random.normal(0, 0.4, shape(plates)), precision=random.uniform(6, 20, shape(plates))
            )
        for name, plates in POSITIVE.items():
            own = random.uniform(6, 15, shape(plates))
            self.start[name] = dict(shape=own, rate=own * random.uniform(0.7, 1.5, own.shape))
        for name, (plates, states) in STATES.items():
            self.start[name] = dict(probabilities=random.dirichlet([2] * SIZES[states], shape(plates)))
        self.start["p"] = dict(a=random.uniform(2, 6, shape("unit")), b=random.uniform(2, 6, shape("unit")))
        self.data = dict(
            x=random.uniform(0.2, 0.8, SIZES["time"]),
            u=random.uniform(0.5, 1.5, SIZES["unit"]),
            mask=random.permutation(SIZES["time"]) % 2,
            needs=random.permutation(6).reshape(shape("unit feature")) % 2,
            where=random.integers(SIZES["time"], size=SIZES["time"]),
        )
        self.counts = random.poisson(1.5, shape("unit time"))
        self.numbers = random.normal(size=shape("unit time"))

    def observed(self, node):
        return {"poisson": self.counts, "bernoulli": self.counts % 2}.get(node, self.numbers)

    def declare(self, node, *formulas):
        """The graph, with every variable in it, and the start that gives them their posteriors."""
        g = vmp.Graph()
        scope = {plate: g.plate(plate, size) for plate, size in SIZES.items()}

        def on(plates):
            return [scope[plate] for plate in plates.split()]

        for name, plates in REAL.items():
            scope[name] = vmp.normal(g, name, on(plates), mean=0.1, precision=4)
        for name, plates in POSITIVE.items():
            scope[name] = vmp.gamma(g, name, on(plates), shape=6, rate=5)
        for name, (plates, states) in STATES.items():
            even = np.full(SIZES[states], 1 / SIZES[states])
            scope[name] = vmp.categorical(g, name, on(plates), probabilities=even, states=scope[states])
        scope["p"] = vmp.beta(g, "p", on("unit"), a=2, b=3)
        scope |= {name: vmp.data(on(plates), self.data[name]) for name, plates in DATA.items()}
        first, *others = (eval(formula, vars(vmp) | scope) for formula in formulas)
        cells = on("unit time")
        if node == "normal":
            y = vmp.normal(g, "y", cells, mean=first, precision=others[0] if others else 1.5)
        elif node == "poisson":
            y = vmp.poisson(g, "y", cells, first)
        elif node == "bernoulli":
            y = vmp.bernoulli(g, "y", cells, probability=first)
        else:
            y = vmp.likelihood(g, "y", cells, LIKELIHOODS[node], first)
        y.observe(self.observed(node))
        return g, {g[name]: parameters for name, parameters in self.start.items()}

    def fit(self, node, *formulas, order=(), sweeps=0):
        g, start = self.declare(node, *formulas)
        options = dict(order=[g[name] for name in order], check_every_update=True, threads=1)
        return vmp.infer(g, start=start, max_sweeps=sweeps, search=False, progress=False, **options)

    def draws(self, count):
        random, scope = self.random, {}
        for name, plates in REAL.items():
            q = self.start[name]
            scope[name] = random.normal(q["mean"], q["precision"] ** -0.5, (count, *q["mean"].shape)), plates
        for name, plates in POSITIVE.items():
            q = self.start[name]
            scope[name] = random.gamma(q["shape"], 1 / q["rate"], (count, *q["shape"].shape)), plates
        for name, (plates, _) in STATES.items():
            below = self.start[name]["probabilities"].cumsum(-1)
            scope[name] = (random.random((count, *below.shape[:-1], 1)) > below).sum(-1), plates
        scope["p"] = random.beta(self.start["p"]["a"], self.start["p"]["b"], (count, SIZES["unit"])), "unit"
        scope |= {name: (self.data[name][None], plates) for name, plates in DATA.items()}
        scope = {name: placed(values, plates.split()) for name, (values, plates) in scope.items()}
        for name, (_, states) in STATES.items():
            scope[name].plate = states
        return scope

    def drawn_energy(self, node, *formulas, count=20_000):
        """The mean of log p(y | parents) over draws, and its standard error."""
        scope = NUMPY | self.draws(count)
        y = placed(self.observed(node)[None], ["unit", "time"])
        with np.errstate(divide="ignore"):
            logs = LIKELIHOODS[node](y, *(eval(formula, scope) for formula in formulas))
        totals = np.asarray(logs).reshape(len(logs), -1).sum(1)
        return totals.mean(), totals.std() / np.sqrt(count)


def latent_in(*formulas):
    """The latent variables of some formulas, in the order of their declarations."""
    words = set(WORD.findall(" ".join(formulas)))
    return [name for name in [*REAL, *POSITIVE, *STATES, "p"] if name in words]


class Writer:
    """Random formulas as trees of tuples, and random spellings of them that all mean the same."""

    def __init__(self, seed):
        self.random = np.random.default_rng(seed)

    def pick(self, *choices):
        return choices[self.random.integers(len(choices))]

    def switch(self, inside):
        return ("switch", self.pick("s", "r", "shift(s, time, 1, 0)", *["z"] * 4 * inside))

    def real(self, depth, inside=False):
        if depth == 0:
            leaves = (
                ["w", "w", "v", "needs"] if inside else ["a", "b", "c", "x", "g", "m[k]", "d[s]", "b[where]"]
            )
            return self.pick(*leaves)
        kind = self.pick("+", "+", "*", "switched", "leaf", *["sum"] * 2 * (not inside))
        if kind == "switched":
            return "*", self.real(depth - 1, inside), self.switch(inside)
        if kind == "sum":
            return "sum", self.real(depth - 1, True)
        if kind == "leaf":
            return self.real(0, inside)
        return kind, self.real(depth - 1, inside), self.real(depth - 1, inside)

    def positive(self, depth, inside=False):
        if depth == 0:
            return self.pick(
                *(["gain", "gain", "levels[z]"] if inside else ["g", "h", "u", "tau[k]", "h[where]"])
            )
        kind = self.pick(
            "+", "*", "*", "power", "power", "exp", *["product", "product", "sum"] * (not inside)
        )
        if kind == "power":
            return "power", self.positive(depth - 1, inside), self.switch(inside)
        if kind == "exp":
            return "exp", ("*", self.pick("w" if inside else "a", "x"), self.pick("x", self.switch(inside)))
        if kind in ("product", "sum"):
            return kind, self.positive(depth - 1, True)
        return kind, self.positive(depth - 1, inside), self.positive(depth - 1, inside)

    def probability(self, depth):
        if self.random.random() < 0.3:
            return "+", "0.2", ("*", "0.6", ("*", self.switch(False), self.switch(False)))
        return self.pick("logistic", "probit"), self.real(depth)

    def formula(self, node, depth):
        return {"poisson": self.positive, "bernoulli": self.probability}.get(node, self.real)(depth)

    def spelled(self, tree, plainly=False):
        def pick(plain, *others):
            return plain if plainly else self.pick(plain, *others)

        def inner(part):
            return self.spelled(part, plainly)

        if isinstance(tree, str):
            return pick(tree, tree, tree, f"({tree} * 1)", f"({tree} + 0)", f"(2 * {tree} - {tree})")
        kind, left, *rest = tree
        if kind == "switch":
            return pick(left, f"({left} * {left})", f"(1 - (1 - {left}))", f"({left} ** 2)")
        if kind in ("sum", "product"):
            return pick(f"{kind}(feature, {inner(left)})", f"(0.5 * {kind}(feature, {inner(left)}) * 2)")
        if not rest:
            return f"{kind}({inner(left)})"
        first, second = inner(left), inner(rest[0])
        if kind == "power":
            return pick(
                f"({first} ** {second})",
                f"({first} * {second} + (1 - {second}))",
                f"(1 + ({first} - 1) * {second})",
            )
        if kind == "+":
            return pick(f"({first} + {second})", f"({second} + {first})", f"({first} - -1 * {second})")
        spellings = [f"({first} * {second})", f"({second} * {first})"]
        if isinstance(rest[0], tuple) and rest[0][0] == "+":
            spellings.append(f"({first} * {inner(rest[0][1])} + {inner(left)} * {inner(rest[0][2])})")
        return pick(*spellings)
