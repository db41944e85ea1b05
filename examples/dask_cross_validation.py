"""Chooses the number of features by cross-validation, with the fits spread over a Dask cluster.

Models and recordings pickle, so `Client("scheduler:8786")` runs the same on many machines.
"""

import numpy as np
from dask.distributed import Client

import libvmp

FEATURES, FOLDS = (1, 2, 4), 4


def held_out_score(model: libvmp.NeuronsEye, recording: libvmp.Recording, fold: int) -> float:
    training, held_out = recording.split(fold, FOLDS)
    return model.fit(training).score(held_out)


def main() -> None:
    recording = libvmp.simulate(units=30, bins=500, repeats=4, features=2, covariates=0).recording
    jobs = [
        (libvmp.NeuronsEye(features, threads=1, progress=False), fold)
        for features in FEATURES
        for fold in range(FOLDS)
    ]
    with Client(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as client:
        [shared] = client.scatter([recording], broadcast=True)
        scores = client.gather([client.submit(held_out_score, model, shared, fold) for model, fold in jobs])

    for features, bits in zip(FEATURES, np.reshape(scores, (-1, FOLDS)).mean(axis=1), strict=True):
        print(f"up to {features} features: {bits:.4f} bits per spike")
    serial = [held_out_score(model, recording, fold) for model, fold in jobs]
    print("The same as one after another:", scores == serial)


if __name__ == "__main__":
    main()
