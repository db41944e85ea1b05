"""The nodes. Each takes the graph, a name and a list of plates, and returns the new variable."""

from collections.abc import Sequence

from ._graph import Expr, Graph, Parameter, Plate, Var, as_expr

Plates = Sequence[Plate]


def _expressions(**parameters: Parameter | None) -> dict[str, Expr | None]:
    return {name: None if value is None else as_expr(value) for name, value in parameters.items()}


def gamma(
    graph: Graph, name: str, plates: Plates, *, shape: Parameter, rate: Parameter, stirling: bool = False
) -> Var:
    """A positive number with mean shape / rate. `stirling` uses the paper's bound for a random shape."""
    return graph._declare("gamma", name, plates, stirling=stirling, **_expressions(shape=shape, rate=rate))


def running_product(
    graph: Graph,
    name: str,
    plates: Plates,
    time: Plate,
    *,
    shape: Parameter,
    rate: Parameter,
    stirling: bool = False,
    factorised: bool = False,
) -> Var:
    """The running product of Gamma innovations along each sequence of `time`.

    `factorised` gives each innovation a posterior of its own, as the paper does: a much looser bound.
    """
    parameters = _expressions(shape=shape, rate=rate)
    return graph._declare(
        "running_product", name, plates, time=time, stirling=stirling, factorised=factorised, **parameters
    )


def poisson(graph: Graph, name: str, plates: Plates, rate: Parameter) -> Var:
    """Counts, which must be observed. The rate may be a product, with terms such as `gain ** z`."""
    return graph._declare("poisson", name, plates, **_expressions(rate=rate))


def dirichlet(graph: Graph, name: str, plates: Plates, states: Plate, *, concentration: Parameter) -> Var:
    """A probability for each of `states`."""
    return graph._declare(
        "dirichlet", name, plates, states=states, **_expressions(concentration=concentration)
    )


def categorical(
    graph: Graph, name: str, plates: Plates, *, probabilities: Parameter, states: Plate | None = None
) -> Var:
    """An index into the states of its probabilities. `states` names those of constant ones."""
    return graph._declare(
        "categorical", name, plates, states=states, **_expressions(probabilities=probabilities)
    )


def beta(graph: Graph, name: str, plates: Plates, *, a: Parameter, b: Parameter) -> Var:
    """A probability with mean a / (a + b)."""
    return graph._declare("beta", name, plates, **_expressions(a=a, b=b))


def bernoulli(
    graph: Graph, name: str, plates: Plates, *, probability: Parameter, states: Plate | None = None
) -> Var:
    """1 or 0. `states`, of size 2, is needed only to select among variables."""
    return graph._declare("bernoulli", name, plates, states=states, **_expressions(probability=probability))


def binomial(graph: Graph, name: str, plates: Plates, *, trials: Parameter, probability: Parameter) -> Var:
    """Successes out of `trials`, which must be observed."""
    return graph._declare("binomial", name, plates, **_expressions(trials=trials, probability=probability))


def normal(
    graph: Graph,
    name: str,
    plates: Plates,
    *,
    mean: Parameter | None = None,
    precision: Parameter | None = None,
    mean_and_precision: Expr | None = None,
) -> Var:
    """A real number. Give `mean` and `precision` (1 / variance), or one Normal-Gamma variable for both."""
    parameters = _expressions(mean=mean, precision=precision, mean_and_precision=mean_and_precision)
    return graph._declare("normal", name, plates, **parameters)


def normal_gamma(
    graph: Graph,
    name: str,
    plates: Plates,
    *,
    mean: Parameter,
    precision_scale: Parameter,
    shape: Parameter,
    rate: Parameter,
) -> Var:
    """A pair (mu, tau) with tau ~ Gamma(shape, rate) and mu ~ Normal(mean, precision_scale * tau)."""
    parameters = _expressions(mean=mean, precision_scale=precision_scale, shape=shape, rate=rate)
    return graph._declare("normal_gamma", name, plates, **parameters)


def multivariate_normal(
    graph: Graph, name: str, plates: Plates, dimensions: Plate, *, mean: Parameter, precision: Parameter
) -> Var:
    """A vector along `dimensions`. The precision is a matrix, or numbers for its diagonal."""
    parameters = _expressions(mean=mean, precision=precision)
    return graph._declare("multivariate_normal", name, plates, dimensions=dimensions, **parameters)


def wishart(
    graph: Graph, name: str, plates: Plates, dimensions: Plate, *, dof: Parameter, inverse_scale: Parameter
) -> Var:
    """A precision matrix with mean dof * inverse(inverse_scale)."""
    parameters = _expressions(dof=dof, inverse_scale=inverse_scale)
    return graph._declare("wishart", name, plates, dimensions=dimensions, **parameters)


def markov_chain(
    graph: Graph,
    name: str,
    plates: Plates,
    time: Plate,
    *,
    start: Parameter,
    transition: Parameter,
    states: Plate | None = None,
) -> Var:
    """States on `plates` and then `time`, restarting with each sequence."""
    parameters = _expressions(start=start, transition=transition)
    return graph._declare("markov_chain", name, plates, time=time, states=states, **parameters)


def semi_markov_chain(
    graph: Graph,
    name: str,
    plates: Plates,
    time: Plate,
    *,
    start: Parameter,
    transition: Parameter,
    dwell: Parameter,
    max_dwell: int = 0,
    states: Plate | None = None,
) -> Var:
    """A chain whose states last for a random dwell.

    `dwell` holds probabilities of 1, 2, ... steps for each state, or is a Normal-Gamma variable for a
    log-normal dwell truncated at `max_dwell`.
    """
    parameters = _expressions(start=start, transition=transition, dwell=dwell)
    return graph._declare(
        "semi_markov_chain", name, plates, time=time, max_dwell=max_dwell, states=states, **parameters
    )


def factorial_hmm(
    graph: Graph,
    name: str,
    feature: Plate,
    time: Plate,
    *,
    start: Parameter,
    transition: Parameter,
    dwell: Parameter | None = None,
    max_dwell: int = 0,
    states: Plate | None = None,
) -> Var:
    """A chain for each `feature`, for use inside `sum(feature, ...)` or `product(feature, ...)`.

    The feature search finds how many the data call for, through any likelihoods, and leaves the others in
    state 0. With a `dwell` they are semi-Markov.
    """
    parameters = _expressions(start=start, transition=transition, dwell=dwell)
    node = "markov_chain" if dwell is None and max_dwell == 0 else "semi_markov_chain"
    return graph._declare(node, name, [feature], time=time, max_dwell=max_dwell, states=states, **parameters)


def gaussian_chain(
    graph: Graph,
    name: str,
    plates: Plates,
    time: Plate,
    dimensions: Plate,
    *,
    start_mean: Parameter,
    start_precision: Parameter,
    dynamics: Parameter,
    precision: Parameter,
    input: Parameter | None = None,
) -> Var:
    """Vectors with x[t] ~ Normal(dynamics x[t - 1] + input[t], precision).

    The precision is a matrix, or numbers for its diagonal.
    """
    parameters = _expressions(
        start_mean=start_mean,
        start_precision=start_precision,
        dynamics=dynamics,
        precision=precision,
        input=input,
    )
    return graph._declare("gaussian_chain", name, plates, time=time, dimensions=dimensions, **parameters)


def autoregression(
    graph: Graph,
    name: str,
    plates: Plates,
    time: Plate,
    *,
    coefficients: Parameter,
    precision: Parameter,
    start_precision: Parameter,
) -> Var:
    """Numbers with x[t] ~ Normal(coefficients . (x[t - 1], x[t - 2], ...), precision).

    The steps that lack some of those are each Normal(0, start_precision).
    """
    parameters = _expressions(coefficients=coefficients, precision=precision, start_precision=start_precision)
    return graph._declare("autoregression", name, plates, time=time, **parameters)
