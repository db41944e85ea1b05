"""Tables that pyarrow wrote give what the same tables give as CSV."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from lab_files import STARTS, histogram, merged, read, refusal, trains

import libvmp as vmp

pytestmark = pytest.mark.filterwarnings("ignore")


@pytest.mark.parametrize("seed", range(4))
def test_counts_of_any_types_are_read_as_pandas_reads_them(tmp_path, seed):
    random = np.random.default_rng(seed)
    units = [["n1", "é 2", "=1"], [2**62 + 1, 2**62 + 2, -3], [0.5, 1.5, 7.25], [3, 4, 5]][seed]
    bins = 6000 if seed == 0 else 20  # More than one batch.
    index = pd.MultiIndex.from_product([units, [1, 2], ["a", "b"], range(bins)])
    table = index.to_frame(index=False, name=["unit", "trial", "stimulus", "time"])
    counts = pd.Series(random.poisson(2, len(table)), dtype=["Int64", "float32", "UInt8", "float64"][seed])
    table = table.assign(
        count=counts.mask(random.random(len(table)) < 0.1), lit=random.random(len(table)) < 0.5
    )
    table = table.astype({"stimulus": "category"}).sample(frac=1, random_state=seed)
    path = tmp_path / ("counts.parquet" if seed % 2 else "counts")
    table.to_parquet(path, compression=["snappy", "zstd", "gzip", None][seed], row_group_size=len(table) // 3)

    pd.read_parquet(path).to_csv(tmp_path / "counts.csv", index=False)
    got = read(path, covariates="lit")[0]
    pd.testing.assert_frame_equal(got, read(tmp_path / "counts.csv", covariates="lit")[0])
    assert len(got) == table["count"].count() and got["count"].sum() == table["count"].sum()


def test_a_wide_table_has_its_time_in_the_index(tmp_path):
    wide = pd.DataFrame(
        {"a": [1, 2, 3], "b": [4, 5, 6], "remark": list("xyz")}, pd.RangeIndex(5, 8, name="time")
    )
    wide.to_parquet(tmp_path / "wide.parquet")
    table, _ = read(tmp_path / "wide.parquet", wide=True)
    assert table.time.tolist() == [5, 6, 7] * 2 and table["count"].tolist() == [1, 2, 3, 4, 5, 6]


def test_spikes_and_trials_keep_their_units_of_time(tmp_path):
    spikes = trains(2)
    times, units = merged(spikes)
    pd.DataFrame({"unit": units, "time": pd.to_timedelta(times, "s")}).to_parquet(tmp_path / "spikes.pqt")
    columns = {
        "start": pa.array((1000 * STARTS).astype(int), pa.duration("ms")),
        "stop": (STARTS + 0.7).astype(np.float32),
        "stimulus": [[1, 2], [3], None, [1, 2]],
        "empty": [None] * 4,
    }
    pq.write_table(pa.table(columns), tmp_path / "trials.pqt")
    table, _ = read(
        tmp_path / "spikes.pqt", trials=tmp_path / "trials.pqt", bin_width=0.1, where="empty == NA"
    )
    assert table["count"].tolist() == histogram(spikes, STARTS[[0, 1, 3]], 0.1, 7)
    assert set(table.stimulus) == {"1+2", "3"}


def test_labels_may_be_parquet(model, tmp_path):
    labels = pd.DataFrame({"stimulus": model.features_.index.levels[0], "kind": ["face", "house"]})
    labels.to_parquet(tmp_path / "labels.parquet")
    assert model.describe(tmp_path / "labels.parquet") == model.describe(labels) != model.describe()


def test_faults_are_named_with_their_row(tmp_path, command):
    path = tmp_path / "counts.parquet"
    pd.DataFrame({"unit": 1, "time": [0, 1, 2], "count": [1, 2, -1]}).to_parquet(path)
    with pytest.raises(vmp.InputError, match="counts.parquet, row 2"):
        read(path)
    assert "python -m libvmp" in refusal(command, path)
    path.write_bytes(path.read_bytes()[:-20])
    with pytest.raises(vmp.InputError, match="counts.parquet: cannot read as Parquet"):
        read(path)
