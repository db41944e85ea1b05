"""Real neurons. These run only where the recordings are."""

import numpy as np
import pandas as pd
import pytest

import libvmp as vmp


@pytest.fixture(scope="module")
def few_units(recordings):
    """Of the two recordings whose low rates once made Stirling's rule collapse."""
    tables = [
        pd.read_csv(recordings / name / "counts.csv.gz") for name in ("roitman-lip", "shenoy-reach-plan")
    ]
    return [table[table["unit"].isin(table["unit"].unique()[:8])] for table in tables]


def test_lip_shows_the_direction_signal_and_the_dead_time(command, recordings, tmp_path):
    command("fit", recordings / "roitman-lip/counts.csv.gz", "--out", tmp_path)
    command("predict", tmp_path, "--out", tmp_path / "rates.csv")
    rates = pd.read_csv(tmp_path / "rates.csv").groupby(["stimulus", "time"])["mean"].mean()
    for coherence in ("c128", "c256", "c512"):
        toward, away = rates[f"{coherence}_in"], rates[f"{coherence}_out"]
        assert toward.iloc[15:25].mean() > 1.2 * away.iloc[15:25].mean()
        assert toward.iloc[:8].mean() == pytest.approx(away.iloc[:8].mean(), rel=0.05)


@pytest.mark.parametrize(
    "name, target", [("roitman-lip", 0.0325), ("zhang-desimone-it", 0.036), ("salamander-retina", 1.55)]
)
def test_held_out_trials_are_predicted(recordings, name, target):
    training, held_out = vmp.Recording.read(recordings / name / "counts.csv.gz").split(3)
    assert vmp.NeuronsEye().fit(training).score(held_out, measure="poisson_bits_per_spike") >= target


@pytest.mark.parametrize("dynamics", ["markov", "semi-markov"])
@pytest.mark.parametrize("noise", ["none", "independent", "trial", "autocorrelated"])
@pytest.mark.parametrize("shape", ["exact", "stirling"])
def test_every_variant_fits_real_counts(few_units, dynamics, noise, shape):
    for table in few_units:
        model = vmp.NeuronsEye(2, dynamics=dynamics, noise=noise, shape=shape, max_dwell=30, tolerance=1e-4)
        model.set_params(checks=False).fit(table)
        assert model.summary_["status"] == "converged" and np.isfinite(model.units_.to_numpy()).all()
        assert np.diff(model.summary_["elbo_trace"]).min() > -1e-6
        assert model.elbo_ < 0


def test_spike_times_fit_as_their_counts_do(command, recordings, tmp_path):
    folder = recordings / "cockroach-odors"
    spikes = (folder / "spikes.csv.gz", "--trials", folder / "trials.csv", "--bin-width", 0.1)
    command("bin", *spikes, "--out", tmp_path / "counts.csv")
    command("fit", *spikes, "--out", tmp_path / "direct")
    command("fit", tmp_path / "counts.csv", "--out", tmp_path / "binned")
    assert (tmp_path / "direct/features.csv").read_text() == (tmp_path / "binned/features.csv").read_text()
