"""Variational message passing, and the Neuron's Eye View model of spike counts.

`NeuronsEye` is the ready-made model. `Graph`, the nodes such as `gamma`, and `infer` declare and fit others,
with the same names as in C++. All inference runs in the C++ engine.
"""

from . import _core
from ._calibration import calibrate, calibrated_variables, covariance, with_covariance
from ._core import Error, InferenceError, InputError, ModelError
from ._estimator import NeuronsEye, nmi
from ._findings import FoundFeatures, find_features
from ._graph import Expr, Graph, Plate, Var, at, data, dot, pow, product, shift, sum
from ._inference import (
    Fit,
    Minibatches,
    Posterior,
    Prediction,
    feature_strengths,
    infer,
    load,
    log_predictive,
    portable_snapshot,
    predict,
    restore_portable,
    sample,
)
from ._links import exp, likelihood, logistic, probit, softmax, stick_breaking
from ._nodes import (
    autoregression,
    bernoulli,
    beta,
    binomial,
    categorical,
    dirichlet,
    factorial_hmm,
    gamma,
    gaussian_chain,
    markov_chain,
    multivariate_normal,
    normal,
    normal_gamma,
    poisson,
    running_product,
    semi_markov_chain,
    wishart,
)
from ._peers import Peers
from ._progress import Progress
from ._recording import Recording, Simulation, simulate
from ._summaries import FormulaPosterior, HeldOutScore, held_out_score

__version__: str = _core.version()

__all__ = [
    "Error",
    "Expr",
    "Fit",
    "FormulaPosterior",
    "FoundFeatures",
    "Graph",
    "HeldOutScore",
    "InferenceError",
    "InputError",
    "Minibatches",
    "ModelError",
    "NeuronsEye",
    "Peers",
    "Plate",
    "Posterior",
    "Prediction",
    "Progress",
    "Recording",
    "Simulation",
    "Var",
    "at",
    "autoregression",
    "bernoulli",
    "beta",
    "binomial",
    "calibrate",
    "calibrated_variables",
    "categorical",
    "covariance",
    "data",
    "dirichlet",
    "dot",
    "exp",
    "factorial_hmm",
    "feature_strengths",
    "find_features",
    "gamma",
    "gaussian_chain",
    "held_out_score",
    "infer",
    "likelihood",
    "load",
    "log_predictive",
    "logistic",
    "markov_chain",
    "multivariate_normal",
    "nmi",
    "normal",
    "normal_gamma",
    "poisson",
    "portable_snapshot",
    "pow",
    "predict",
    "probit",
    "product",
    "restore_portable",
    "running_product",
    "sample",
    "semi_markov_chain",
    "shift",
    "simulate",
    "softmax",
    "stick_breaking",
    "sum",
    "wishart",
    "with_covariance",
]

# So that an error raised on a worker can be unpickled.
for _error in (Error, InferenceError, InputError, ModelError):
    _error.__module__ = __name__
