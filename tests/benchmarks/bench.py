"""Measures libvmp beside the yardstick and other libraries, and prints Markdown tables.

Usage: bench.py PROGRAMS [NAME ...], where PROGRAMS is the folder of the built programs.
"""

import os
import sys
from pathlib import Path

# The peers are compared on one thread in double precision. These must be set before they are imported.
os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", JAX_ENABLE_X64="1", JAX_PLATFORMS="cpu")
os.environ["XLA_FLAGS"] = "--xla_cpu_multi_thread_eigen=false"
for override in ("OPENBLAS_CORETYPE", "OPENBLAS_L2_SIZE"):
    os.environ.pop(override, None)  # They would hold NumPy to older, slower kernels.

import accuracy  # noqa: E402
import findings  # noqa: E402
import indices  # noqa: E402
import intervals  # noqa: E402
import large  # noqa: E402
import other_models  # noqa: E402
import peers  # noqa: E402
import posteriors  # noqa: E402
import precision  # noqa: E402
import real  # noqa: E402
import searches  # noqa: E402
import speed  # noqa: E402
import stochastic  # noqa: E402
import topics  # noqa: E402

USUAL = [
    speed.sweep,
    speed.repeats,
    speed.whole_fit,
    speed.scaling,
    speed.sparse,
    speed.reading,
    speed.memory,
    peers.mixture,
    peers.hmm,
    peers.lda,
]
ON_REQUEST = [large.neuropixels, large.pooling, large.ranks, large.traffic]
ON_REQUEST += [indices.games, indices.latencies]
ON_REQUEST += [accuracy.recovery, accuracy.variants, accuracy.held_out]
ON_REQUEST += [intervals.coverage, intervals.deviations, intervals.calibration_cost]
ON_REQUEST += [findings.nulls, findings.signals, findings.combinations, findings.own_graphs]
ON_REQUEST += [posteriors.posteriors, stochastic.stochastic, searches.regimes, searches.gaussian_sweep]
ON_REQUEST += [precision.precision, real.real, topics.topics, other_models.other_models]


def main(programs, *names):
    known = {benchmark.__name__: benchmark for benchmark in USUAL + ON_REQUEST}
    if unknown := set(names) - set(known):
        sys.exit(f"There is no benchmark {unknown.pop()!r}. They are: {', '.join(known)}")
    heading = None
    for benchmark in [known[name] for name in names] or USUAL:
        columns = getattr(benchmark, "columns", ("Work", "Measured", "Result"))
        if columns != heading:
            print("\n|" if heading else "|", " | ".join(columns), "|\n" + "| --- " * len(columns) + "|")
        heading = columns
        for row in benchmark(Path(programs)):
            print("|", " | ".join(row), "|", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
