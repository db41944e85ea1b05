"""Data as pynapple, NumPy, pandas and SciPy hold them, and the tools of scikit-learn."""

import warnings

import numpy as np
import pandas as pd
import pynapple as nap
import pytest
import scipy.sparse
from lab_files import trains
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.utils.validation import check_is_fitted

import libvmp as vmp

COUNTS = np.random.default_rng(0).poisson(2, (4, 20, 3))


@pytest.fixture(scope="module")
def group():
    return nap.TsGroup(dict(enumerate(map(nap.Ts, trains(3, hz=100)))), time_support=nap.IntervalSet(0, 10))


def small_model(**parameters):
    return vmp.NeuronsEye(1, threads=1, **parameters)


def counts_of(recording):
    return recording.to_table()["count"].tolist()


@pytest.mark.filterwarnings("ignore:Some starts and ends are equal")
@pytest.mark.parametrize("width", [0.05, 0.25])
def test_touching_intervals_keep_their_last_bin(group, width):
    starts = 1 + 0.25 * np.arange(20)
    for trials in (nap.IntervalSet(starts, starts + 0.25), nap.IntervalSet(1, 6.1).split(0.25)):
        expected = group.count(width, trials).values.T.ravel().tolist()
        assert counts_of(vmp.Recording.from_spikes(group, trials, width)) == expected
        assert counts_of(vmp.Recording.from_spikes(group.restrict(trials), trials, width)) == expected


def test_a_binned_frame_fits_as_its_spikes_do(group):
    # The second trial ends in a part of a bin, which pynapple counts and we leave out.
    trials = nap.IntervalSet([1, 4, 7], [3, 5.08, 8], metadata={"stimulus": list("aba")})
    expected = small_model(bin_width=0.1).fit(group, trials=trials).elbo_
    assert small_model().fit(group.count(0.1, trials), stimuli=list("aba")).elbo_ == expected
    assert small_model(bin_width=0.1).fit(group.count(0.1), trials=trials).elbo_ == expected
    plain = nap.TsdFrame(t=0.5 * np.arange(20), d=COUNTS[0])
    assert small_model().fit(plain).elbo_ == small_model().fit(COUNTS[:1]).elbo_
    with pytest.raises(vmp.InputError, match="0.5 s wide, not 0.1"):
        small_model(bin_width=0.1).fit(plain)


def test_trials_without_a_stimulus_are_left_out(group):
    starts, stimuli = 1 + 2.0 * np.arange(4), [0, np.nan, 90, np.nan]
    trials = nap.IntervalSet(starts, starts + 1, metadata={"stimulus": stimuli})
    for make in (
        lambda: vmp.Recording.from_spikes(group, trials, 0.5),
        lambda: vmp.Recording.from_array(COUNTS, stimuli=[0, None, 90, "NA"]),
    ):
        with pytest.warns(UserWarning, match="left out 2 of 4 trials"):
            table = make().to_table()
        assert set(zip(table.trial, table.stimulus, strict=True)) == {(0, 0), (2, 90)}


def test_lists_of_trials_may_be_masked_sparse_nullable_and_unequal():
    padded = COUNTS.astype(float)
    padded[0, 3, 1] = padded[2, 5, 0] = padded[3, 12:] = np.nan
    trials = [
        np.ma.array(COUNTS[0], mask=np.isnan(padded[0])),
        scipy.sparse.csr_matrix(COUNTS[1]),
        pd.DataFrame(padded[2]).astype("Int64"),
        COUNTS[3, :12].tolist(),
    ]
    by_unit = padded.transpose(2, 0, 1).ravel()
    assert counts_of(vmp.Recording.from_array(trials)) == by_unit[~np.isnan(by_unit)].tolist()
    with pytest.raises(vmp.InputError, match="trial 1 has shape"):
        vmp.Recording.from_array([COUNTS[0], COUNTS[1, :, :2]])


@pytest.mark.parametrize(
    "values",
    [
        [np.ma.array([1, 4]), np.ma.array([999, 5], mask=[1, 0]), np.ma.array([3, 6])],
        pd.DataFrame({"a": [1, None, 3], "b": [4, 5, 6]}, dtype="Int64"),
        [[1, 4], [pd.NA, 5], [3, 6]],
        [[1, 4], [np.ma.masked, 5], [3, 6]],
        scipy.sparse.csr_array([[1, 4], [np.nan, 5], [3, 6]]),
    ],
)
def test_a_graph_observes_only_what_is_not_missing(values):
    g = vmp.Graph()
    row, column = g.plate("row", 3), g.plate("column", 2)
    rate = vmp.gamma(g, "rate", [column], shape=1, rate=1)
    vmp.poisson(g, "y", [row, column], rate).observe(values)
    posterior = vmp.infer(g, threads=1)[rate]
    assert (posterior.get("shape").tolist(), posterior.get("rate").tolist()) == ([5, 16], [3, 4])


def test_stimuli_are_never_pooled_silently(group):
    assert small_model().fit(COUNTS, list("abab")).summary_["stimuli"] == 2
    table = vmp.Recording.from_array(COUNTS, stimuli=list("abab")).to_table()
    with pytest.warns(UserWarning, match="y is ignored"):
        small_model().fit(table, table.stimulus)
    with pytest.warns(UserWarning, match="one stimulus.*condition"):
        vmp.Recording.from_table(table.rename(columns={"stimulus": "condition"}))
    with pytest.warns(UserWarning, match="one stimulus.*image"):
        vmp.Recording.from_spikes(group, nap.IntervalSet([1, 3], [2, 4], metadata={"image": [1, 2]}), 0.5)
    with pytest.raises(vmp.InputError, match="written alike"):
        vmp.Recording.from_array(COUNTS, stimuli=[1, "1", 2, 2])
    with warnings.catch_warnings(action="error"):
        vmp.Recording.from_table(table.drop(columns="stimulus"))


def test_labels_and_columns_must_be_told_apart():
    with pytest.raises(vmp.InputError, match="unit labels must differ, but 0 is repeated"):
        vmp.Recording.from_array(COUNTS, units=[0, 1, 0])
    table = vmp.Recording.from_array(COUNTS).to_table()
    assert counts_of(vmp.Recording.from_table(table.assign(Count=7))) == table["count"].tolist()
    with pytest.raises(vmp.InputError, match="two columns named 'count'"):
        vmp.Recording.from_table(table.drop(columns="count").assign(Count=7, COUNT=8))


def test_scikit_learn_selects_models():
    stimuli = np.array(list("abab"))
    by_hand = [
        small_model()
        .fit(COUNTS[training], stimuli=stimuli[training])
        .score(COUNTS[held], stimuli=stimuli[held])
        for training, held in ((slice(2, 4), slice(0, 2)), (slice(0, 2), slice(2, 4)))
    ]
    assert cross_val_score(small_model(), COUNTS, stimuli, cv=2).tolist() == by_hand
    search = GridSearchCV(small_model(), {"features": [1, 2]}, cv=2, error_score="raise").fit(COUNTS, stimuli)
    assert search.cv_results_["mean_test_score"][0] == pytest.approx(np.mean(by_hand))
    check_is_fitted(search.best_estimator_)
    with pytest.raises(NotFittedError):
        check_is_fitted(small_model())
