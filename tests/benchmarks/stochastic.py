"""Two published models beside stochastic variational inference in NumPyro and PyMC, in processor time.

The peers get every advantage that a user would have to search for. Each runs Adam at several step sizes, with
a diagonal and a full covariance. Its coefficients are averaged over the last half of its steps, and it is
stopped in hindsight: at the first checkpoint from which they stay within the tolerance. The quickest such run
counts, without its compilation.
"""

import time

import numpy as np
from posteriors import TOLERANCE, credit_table, german_credit, read, salm, salm_table, worst
from timing import ms

import libvmp as vmp

STEP_SIZES = [0.1, 0.03, 0.003]
CHECKPOINTS = [round(25 * 2 ** (i / 2)) for i in range(19)]  # To 12,800 steps.


def timed(work, *arguments):
    start = time.process_time()
    result = work(*arguments)
    return time.process_time() - start, result


def follow(advance, state):
    """The steps, seconds and coefficients at each checkpoint.

    `advance(state, steps)` gives a later state, and the sum of the coefficients over those steps.
    """
    trace, total, sums, lengths = [], 0, [], np.diff([0, *CHECKPOINTS])
    for i, steps in enumerate(CHECKPOINTS):
        spent, (state, added) = timed(advance, state, int(lengths[i]))
        total += spent
        sums.append(np.array(added))
        trace.append((steps, total, sum(sums[-2:]) / sum(lengths[: i + 1][-2:])))
    return trace


def numpyro_runs(inputs, outputs, is_mixed, is_full):
    import jax
    import numpyro
    import numpyro.distributions as dist
    from numpyro.infer import SVI, Trace_ELBO, autoguide, init_to_feasible

    def model():
        w = numpyro.sample("w", dist.Normal(0, 1000 if is_mixed else 1).expand(inputs.shape[1:]).to_event())
        if is_mixed:
            spread = numpyro.sample("spread", dist.Gamma(1e-3, 1e-3))
            e = numpyro.sample("e", dist.Normal(0, spread**-0.5).expand(outputs.shape).to_event())
            numpyro.sample("y", dist.Poisson(jax.numpy.exp(inputs @ w + e)).to_event(), obs=outputs)
        else:
            numpyro.sample("y", dist.Bernoulli(logits=inputs @ w).to_event(), obs=outputs)

    kind = autoguide.AutoMultivariateNormal if is_full else autoguide.AutoNormal
    guide = kind(model, init_loc_fn=init_to_feasible)

    def run(step_size):
        svi = SVI(model, guide, numpyro.optim.Adam(step_size), Trace_ELBO())
        start = svi.init(jax.random.PRNGKey(1))
        zeros = np.zeros(inputs.shape[1])

        def step(_, carried):
            state, _ = svi.update(carried[0])
            return state, carried[1] + guide.median(svi.get_params(state))["w"]

        loop = jax.jit(lambda state, steps: jax.lax.fori_loop(0, steps, step, (state, zeros)))
        compiled = loop.lower(start, 1).compile()

        def advance(state, steps):
            return jax.block_until_ready(compiled(state, steps))

        advance(start, 1)
        return follow(advance, start)

    return map(run, STEP_SIZES)


def pymc_runs(inputs, outputs, is_mixed, is_full):
    import pymc as pm
    import pytensor

    with pm.Model():
        w = pm.Normal("w", 0, 1000 if is_mixed else 1, shape=inputs.shape[1])
        if is_mixed:
            e = pm.Normal("e", 0, tau=pm.Gamma("spread", 1e-3, 1e-3), shape=len(outputs))
            pm.Poisson("y", pm.math.exp(inputs @ w + e), observed=outputs)
        else:
            pm.Bernoulli("y", logit_p=inputs @ w, observed=outputs)
        advi = (pm.FullRankADVI if is_full else pm.ADVI)(random_seed=1)
        rate = pytensor.shared(0.0)
        # Scored, as in `pm.fit`. Without a score the steps do not converge.
        step = advi.objective.step_function(obj_optimizer=pm.adam(learning_rate=rate), score=True)
    start = [(each, each.get_value()) for each in step.get_shared()]
    step()

    group = advi.approx.groups[0]
    location, coefficients = group.params_dict["mu"], group.ordering["w"][1]

    def advance(state, steps):
        total = 0
        for _ in range(steps):
            step()
            total += location.get_value(borrow=True)[coefficients]
        return state, total

    def run(step_size):
        for variable, value in start:
            variable.set_value(value)
        rate.set_value(step_size)
        return follow(advance, None)

    return map(run, STEP_SIZES)


PEERS = {"NumPyro": numpyro_runs, "PyMC": pymc_runs}


def compared(name, model, table):
    data, reference = read(name)
    graph, means = model(data)
    ours, fit = min(
        (timed(lambda: vmp.infer(graph, threads=1, progress=False)) for _ in range(20)), key=lambda x: x[0]
    )
    located, _ = means(fit)
    our_error = worst(located, reference)[0]
    yield name, f"{ms(ours)} for {fit.sweeps()} sweeps", f"{our_error:.3f} sd"

    for peer, runs in PEERS.items():
        stops = []  # For each checkpoint: the seconds, the worst error from there on, and a description.
        for is_full in False, True:
            for size, trace in zip(STEP_SIZES, runs(*table(data), model is salm, is_full), strict=True):
                errors = [worst(dict(zip(located, w, strict=True)), reference)[0] for *_, w in trace]
                onward = np.maximum.accumulate(np.nan_to_num(errors, nan=np.inf)[::-1])[::-1]
                for (steps, spent, _), error in zip(trace, onward, strict=True):
                    setting = f"{steps:,} steps of {size}, {'full' if is_full else 'diagonal'}"
                    stops.append((spent, error, setting))
        chosen = {"at its most accurate": min(stops, key=lambda stop: stop[1])}
        for tolerance in TOLERANCE, our_error:
            within = [stop for stop in stops if stop[1] <= tolerance]
            chosen[f"to {tolerance:.3f} sd"] = min(within, default=None)
        for aim, stop in chosen.items():
            if stop is None:
                yield f"{name}, {peer} {aim}", f"Not reached in {CHECKPOINTS[-1]:,} steps", ""
                continue
            spent, error, setting = stop
            result = f"{error:.3f} sd; we are {spent / ours:.1f}x as fast"
            yield f"{name}, {peer} {aim}", f"{ms(spent)} for {setting}", result


def stochastic(_):
    yield from compared("german_credit_logistic", german_credit, credit_table)
    yield from compared("bugs_salm", salm, salm_table)
