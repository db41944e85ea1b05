import subprocess
import sys

from conftest import ROOT


def test_a_dask_cluster_gives_the_serial_cross_validation():
    script = ROOT / "examples/dask_cross_validation.py"
    lines = subprocess.run(
        [sys.executable, script], capture_output=True, text=True, check=True
    ).stdout.splitlines()
    one, two, _ = (float(line.split()[4]) for line in lines[:3])
    assert two > one > 0
    assert lines[3].endswith("True")


def test_the_script_of_each_release_still_runs():
    scripts = list((ROOT / "tests/release").glob("*/script.py"))
    assert scripts
    assert [subprocess.run([sys.executable, script]).returncode for script in scripts] == [0] * len(scripts)
