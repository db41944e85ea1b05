"""What writing a file does to the one that was there."""

import subprocess

import pytest

TABLE = "unit,trial,stimulus,time,count\n1,1,a,0,3\n1,1,a,1,0\n"


@pytest.fixture
def counts(tmp_path):
    (tmp_path / "counts.csv").write_text(TABLE)
    return tmp_path / "counts.csv"


@pytest.mark.parametrize("mode", [0o600, 0o664])
def test_a_replaced_file_keeps_its_mode(command, counts, tmp_path, mode):
    command("fit", counts, "--out", tmp_path / "fit")
    files = [tmp_path / "out.csv", tmp_path / "fit/units.csv", tmp_path / "fit/fit.h5"]
    for file in files:
        file.write_text("old")
        file.chmod(mode)
    command("bin", counts, "--out", files[0])
    command("fit", counts, "--out", tmp_path / "fit", "--overwrite")
    assert [file.stat().st_mode & 0o777 for file in files] == [mode] * 3
    assert files[0].read_text() == TABLE and files[1].read_text() != "old"


def test_standard_output_joins_the_shells_file(command, counts, tmp_path):
    with open(tmp_path / "job.log", "wb", buffering=0) as log:
        log.write(b"before\n")
        subprocess.run([command.program, "bin", counts, "--out", "/dev/stdout"], stdout=log, check=True)
        log.write(b"after\n")
    assert (tmp_path / "job.log").read_text() == f"before\n{TABLE}after\n"
