"""The Neuron's Eye View model as an estimator in scikit-learn's style."""

from __future__ import annotations

import importlib
import inspect
import io
import itertools
import json
import os
import tempfile
import time
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from . import _core, _plots
from ._graph import as_floats
from ._inputs import as_recording, for_fitting, with_stimuli
from ._labels import Originals
from ._options import plain, read_options
from ._progress import ProgressOption, counting, reporting, warn_unless_converged
from ._recording import Recording, labelled, time_index

if TYPE_CHECKING:
    from matplotlib.axes import Axes

PathLike = str | os.PathLike[str]
_NOT_SETTINGS = ("priors", "covariates", "bin_width", "progress")


class _NotFitted(_core.Error, AttributeError):
    """Also an AttributeError, so that `hasattr(model, "features_")` tells whether there is a fit."""


class NeuronsEye:
    """Finds binary features of a stimulus from spike counts alone.

    The parameters are the model's and the search's flags of `neurons-eye fit`.

    Args:
        features: The most features to use.
        dynamics: "markov" or "semi-markov", whose dwells last up to `max_dwell` bins.
        noise: "none", "independent", "trial", "autocorrelated", "shared", "drift", or a sum such
            as "independent+shared".
        covariates: Columns to use as known regressors.
        start_off: Features are off in each stimulus's first bin.
        shape: "exact" or "stirling".
        priors: A TOML file, or the same as a dict: `{"dispersion": {"shape": 2, "rate": 0.1}}`.
        search: "grow" or "random".
        restarts: By default 1, or 10 for "random".
        threads: 0 means every core. Results do not depend on it.
        bin_width: Seconds per bin, or a duration or a quantity such as `20 * ms`.
        progress: As for `infer`.
        checks: Test the features on held-out trials, and see whether they recur from another seed.
        private: Add each unit's own response, once the features are found.
        calibration: Widen the intervals of the units and their rates by linear response.
    """

    # For models that release 1.0 pickled.
    checks, private, calibration = True, False, True
    _check_seconds = _calibration_seconds = 0.0

    def __init__(
        self,
        features: int = 10,
        *,
        dynamics: str = "markov",
        max_dwell: int = 100,
        noise: str = "independent",
        covariates: Sequence[str] = (),
        start_off: bool = False,
        shape: str = "exact",
        priors: PathLike | Mapping[str, Mapping[str, float]] | None = None,
        search: str = "grow",
        restarts: int | None = None,
        tolerance: float = 1e-6,
        max_sweeps: int = 1000,
        seed: int = 1,
        threads: int = 0,
        bin_width: Any = None,
        progress: ProgressOption = None,
        checks: bool = True,
        private: bool = False,
        calibration: bool = True,
    ) -> None:
        self.features, self.dynamics, self.max_dwell, self.noise = features, dynamics, max_dwell, noise
        self.covariates, self.start_off, self.shape, self.priors = covariates, start_off, shape, priors
        self.search, self.restarts, self.tolerance, self.max_sweeps = search, restarts, tolerance, max_sweeps
        self.seed, self.threads, self.bin_width, self.progress = seed, threads, bin_width, progress
        self.checks, self.private, self.calibration = checks, private, calibration
        self._fitted: _core.Result | None = None
        self._originals: Originals = {}
        self._seconds = 0.0

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """The constructor's arguments."""
        return {name: getattr(self, name) for name in inspect.signature(NeuronsEye).parameters}

    def set_params(self, **parameters: Any) -> Self:
        """Changes the constructor's arguments, for the next `fit`."""
        for name, value in parameters.items():
            if name not in self.get_params():
                raise ValueError(f"NeuronsEye has no parameter {name!r}")
            setattr(self, name, value)
        return self

    def fit(self, data: Any, y: Any = None, **layout: Any) -> Self:
        """Fits a table, a trials x bins x units array, spikes of pynapple or Neo, files or a `Recording`.

        `layout` goes to the `Recording` method for that kind of data: `stimuli` and `units` for an array;
        `trials` and `stimuli` for a spike group; the command's flags for a file. For an array or a
        spike group `y` may give the stimuli, so that scikit-learn splits them along with the trials.
        All but a `Recording` take `units` and `where` to choose by, as in `units="area == V1"`.

        With files, `peers` divides the units among processes. Each gets the fit, but only the first has the
        counts that `save`, `report` and `score` need.
        """
        settings = self._settings()
        recording = for_fitting(data, with_stimuli(data, y, layout), self.covariates, self.bin_width)
        began = time.monotonic()
        with reporting(self.progress) as (callback, interval):
            source = recording._inputs, recording._flags, recording._notes
            self._fitted, self._check_seconds, self._calibration_seconds = _core.fit(
                recording._engine, settings, *source, callback, interval
            )
        self._originals = recording._originals
        self._seconds = time.monotonic() - began - self._check_seconds - self._calibration_seconds
        warn_unless_converged(self.summary_["status"], self.tolerance, self.max_sweeps)
        return self

    @property
    def features_(self) -> pd.DataFrame:
        """P(on) by stimulus and time, with a column for each feature in use, strongest first."""
        return self._by_feature(self._result.features, time_index(self._result.axes, self._originals))

    @property
    def findings_(self) -> pd.DataFrame:
        """A row for each feature, as in summary.json, with the confirmed ones first.

        `confirmed` is missing if the features could not be tested. Report only those where it is true.
        """
        records = self.summary_["features"]
        names = [f"feature_{k + 1}" for k in range(len(records))]
        leading = ["confirmed", "p_value"]
        table = pd.DataFrame(records, names, None if records else leading).astype({"confirmed": "boolean"})
        table = table[leading + [name for name in table if name not in (*leading, "best_label")]]
        return table.sort_values("confirmed", ascending=False, kind="stable")

    @property
    def gains_(self) -> pd.DataFrame:
        """By unit: what each feature multiplies its rate by."""
        return self._by_feature(self._result.gains(), self._units())

    @property
    def units_(self) -> pd.DataFrame:
        """As units.csv: baselines, gains, covariate gains and dispersions, with 95% intervals."""
        return (
            pd.read_csv(io.StringIO(self._result.units_table())).drop(columns="unit").set_index(self._units())
        )

    @property
    def summary_(self) -> dict[str, Any]:
        """As summary.json, without the timings."""
        return {key: value for key, value in json.loads(self._result.summary()).items() if key != "seconds"}

    @property
    def elbo_(self) -> float:
        """The lower bound on the log evidence, in nats."""
        return float(self.summary_["elbo"])

    def describe(self, labels: PathLike | pd.DataFrame | None = None) -> str:
        """What was found, in plain words. `labels` is as for `report`."""
        return self._result.describe(self._labels(labels))

    def predict(self) -> pd.DataFrame:
        """The expected count of each bin and unit without trial noise, and its 95% interval."""
        times, units = time_index(self._result.axes, self._originals), self._units()
        table = times.repeat(len(units)).to_frame(index=False)
        table["unit"] = units[np.tile(np.arange(len(units)), len(times))]
        for name, values in zip(("mean", "lower", "upper"), self._result.predict(), strict=True):
            table[name] = values.ravel()
        return table

    def score(self, data: Any, y: Any = None, *, measure: str = "bits_per_spike", **layout: Any) -> float:
        """How well other trials are predicted; higher is better. `data` and `layout` are as for `fit`.

        `measure` is "bits_per_spike" over a constant rate per unit, with the noise integrated out;
        "poisson_bits_per_spike", of the predicted mean alone; or "log_likelihood", in nats.
        """
        scores, note = self._result.score(self._like_fitted(data, with_stimuli(data, y, layout))._engine)
        if note:
            warnings.warn(note, stacklevel=2)
        if measure not in scores:
            raise ValueError(f"measure must be one of {sorted(scores)}")
        return scores[measure]

    def transform(self, data: Any, *, per_trial: bool = False, **layout: Any) -> pd.DataFrame:
        """P(on) of the fit's features in other stimuli, with the units' baselines and gains held.

        `data` and `layout` are as for `fit`, and the table as `features_`. With `per_trial`, each trial is
        tagged from its own spikes alone, and `trial` is a level of the index.
        """
        recording = self._like_fitted(data, layout)
        with reporting(self.progress) as report:
            axes, trials, features = _core.tag(self._result, recording._engine, bool(per_trial), *report)
        index = time_index(axes, recording._originals)
        if per_trial:
            trial = labelled(trials, "trial", recording._originals).repeat(axes.stimulus_lengths)
            index = pd.MultiIndex.from_arrays([index.get_level_values(0), trial, index.get_level_values(1)])
        return self._by_feature(features, index)

    def compare(
        self, data: Any, candidates: Mapping[str, Sequence[Any]], *, folds: int = 4, **layout: Any
    ) -> pd.DataFrame:
        """Cross-validates each combination of `candidates`, such as `{"noise": ["none", "trial"]}`.

        They may vary `features`, `dynamics` and `noise`; the other settings are this model's, which is not
        changed. The table is that of `neurons-eye compare`, best first.
        """
        if unknown := set(candidates) - {"features", "dynamics", "noise"}:
            raise _core.InputError(f"compare varies features, dynamics and noise, not {unknown.pop()}")
        settings = [
            NeuronsEye(**self.get_params() | dict(zip(candidates, values, strict=True)))._settings()
            for values in itertools.product(*candidates.values())
        ]
        recording = as_recording(data, layout, self.covariates, self.bin_width)
        with counting(None if callable(self.progress) else self.progress, "fit") as report:
            rows, note = _core.compare(recording._engine, settings, folds, *report)
        if note:
            warnings.warn(note, stacklevel=2)
        return pd.read_csv(io.StringIO("\n".join(map(",".join, rows))))

    def decode(
        self, data: Any, labels: PathLike | pd.DataFrame, *, folds: int = 4, **layout: Any
    ) -> pd.DataFrame:
        """As `neurons-eye decode`: how well the features, and the counts in `data`, tell each label."""
        text = _core.decode(
            self._result, self._like_fitted(data, layout)._engine, self._read_labels(labels), folds
        )
        return pd.read_csv(io.StringIO(text), dtype={"label": str, "class": str}, keep_default_na=False)

    def save(self, path: PathLike) -> None:
        """Writes a file if `path` ends in .h5, and otherwise the folder that `neurons-eye fit` writes."""
        if Path(path).suffix == ".h5":
            self._result.save(Path(path))
        else:
            self._result.write_outputs(
                Path(path), self._seconds, self._check_seconds, self._calibration_seconds
            )

    @classmethod
    def load(cls, path: PathLike) -> Self:
        """Opens a fit.h5, or a folder with one, that Python or the command saved."""
        result = _core.Result.load(Path(path) / "fit.h5" if Path(path).is_dir() else Path(path))
        model = cls(covariates=tuple(result.axes.covariates), bin_width=result.axes.bin_width or None)
        model._fitted = result
        # Defaults that came from the data must not carry over to a fit of other data.
        settings, defaults = model.summary_["settings"], json.loads(result.default_settings())
        priors = {
            name: prior for name, prior in settings["priors"].items() if prior != defaults["priors"][name]
        }
        restarts = None if settings["restarts"] == defaults["restarts"] else settings["restarts"]
        return model.set_params(**settings | {"priors": priors or None, "restarts": restarts})

    def report(self, path: PathLike, labels: PathLike | pd.DataFrame | None = None) -> None:
        """Writes the HTML report. `labels` has known labels beside `stimulus`, `time` or both."""
        self._result.write_report(Path(path), self._labels(labels))

    def plot_features(self, labels: PathLike | pd.DataFrame | None = None, *, ax: Axes | None = None) -> Axes:
        """P(on) of each feature over stimulus time, above any known `labels`. Plots need matplotlib."""
        known = (
            {} if labels is None else dict(zip(*_core.label_values(self._read_labels(labels)), strict=True))
        )
        return _plots.features(self._marked(self.features_), known, self._timeline(), ax)

    def plot_gains(self, *, ax: Axes | None = None) -> Axes:
        """Each feature's gains across units, in order, with their 95% intervals."""
        ends = (self.units_.filter(regex=rf"^gain_\d+_{end}$") for end in ("lower", "upper"))
        return _plots.gains(self._marked(self.gains_), next(ends), next(ends), ax)

    def plot_rates(self, unit: Any, *, ax: Axes | None = None) -> Axes:
        """One unit's actual and predicted rate over stimulus time, with its 95% interval."""
        units = list(self._units())
        if unit not in units:
            raise _core.InputError(f"there is no unit {unit!r}")
        rates = self.predict().iloc[units.index(unit) :: len(units)]
        actual = _core.observed_rates(self._result, units.index(unit))
        return _plots.rates(rates.assign(actual=actual), self._timeline(), ax)

    def plot_elbo(self, *, ax: Axes | None = None) -> Axes:
        """The ELBO after each sweep."""
        return _plots.elbo(self.summary_["elbo_trace"], ax)

    def __repr__(self) -> str:
        defaults = NeuronsEye().get_params()
        changed = (
            f"{name}={value!r}"
            for name, value in self.get_params().items()
            if repr(value) != repr(defaults[name])
        )
        return f"NeuronsEye({', '.join(changed)})"

    def __sklearn_is_fitted__(self) -> bool:
        return self._fitted is not None

    def __sklearn_tags__(self) -> Any:
        utils = importlib.import_module("sklearn.utils")  # Only scikit-learn calls this.
        return utils.Tags(
            estimator_type=None,
            target_tags=utils.TargetTags(required=False),
            input_tags=utils.InputTags(two_d_array=False, three_d_array=True, allow_nan=True),
        )

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_fitted": self._fitted and self._fitted.to_bytes()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state, _fitted=state["_fitted"] and _core.Result.from_bytes(state["_fitted"]))

    @property
    def _result(self) -> _core.Result:
        if self._fitted is None:
            raise _NotFitted("this NeuronsEye is not fitted yet: call fit() first")
        self._fitted.set_threads(self.threads or 0)
        return self._fitted

    def _like_fitted(self, data: Any, layout: dict[str, Any]) -> Recording:
        axes, fitted = self._result.axes, self._result.fitted_units()
        return as_recording(data, layout, axes.covariates, axes.bin_width or None, fitted)._matched_to(fitted)

    def _timeline(self) -> _plots.Timeline:
        axes = self._result.axes
        return _plots.Timeline(axes.stimuli, axes.stimulus_lengths, axes.bin_width, *_core.clock(axes))

    def _marked(self, by_feature: pd.DataFrame) -> pd.DataFrame:
        doubted = self.findings_.index[self.findings_["confirmed"].eq(False).fillna(False)]
        return by_feature.rename(columns={name: f"{name} (not confirmed)" for name in doubted})

    def _units(self) -> pd.Index:
        return labelled(self._result.axes.units, "unit", self._originals)

    @staticmethod
    def _by_feature(values: Any, index: pd.Index) -> pd.DataFrame:
        return pd.DataFrame(values, index, [f"feature_{k + 1}" for k in range(values.shape[1])])

    def _settings(self) -> _core.Settings:
        settings = _core.Settings()
        for name, value in self.get_params().items():
            if name not in _NOT_SETTINGS and value is not None:
                try:
                    setattr(settings, name, plain(value))
                except (TypeError, _core.InputError) as error:
                    cause = f": {error}" if isinstance(error, _core.InputError) else ""
                    raise _core.InputError(f"{name} cannot be {value!r}{cause}") from None
        if isinstance(self.priors, Mapping):
            for name, parameters in self.priors.items():
                settings.set_prior(name, parameters)
        elif self.priors is not None:
            settings.read_priors(Path(self.priors))
        return settings

    def _labels(self, labels: PathLike | pd.DataFrame | None) -> _core.Labels | None:
        return None if labels is None else self._read_labels(labels)

    def _read_labels(self, labels: PathLike | pd.DataFrame) -> _core.Labels:
        if not isinstance(labels, pd.DataFrame):
            return _core.read_labels(Path(labels), self._result.axes, read_options())
        with tempfile.TemporaryDirectory() as folder:
            labels.to_csv(Path(folder) / "labels", index=any(labels.index.names))
            return self._read_labels(Path(folder) / "labels")


def nmi(p_on: ArrayLike, truth: ArrayLike) -> float:
    """Normalised mutual information of P(on) with a true 0/1 feature: 1 for a copy or a negation."""
    return _core.nmi(as_floats(p_on), as_floats(truth))
