import os
import subprocess
from pathlib import Path

import pytest

import libvmp

ROOT = Path(__file__).resolve().parents[2]


@pytest.fixture(scope="session")
def command():
    """Runs the C++ `neurons-eye`, and returns the finished process."""
    program = os.environ.get("NEURONS_EYE", str(ROOT / "build/bin/neurons-eye"))

    def run(*arguments, status=0, **options):
        process = subprocess.run([program, *map(str, arguments)], capture_output=True, text=True, **options)
        assert process.returncode == status, process.stderr
        return process

    run.program = program
    return run


@pytest.fixture(scope="session")
def recordings():
    folder = Path(os.environ.get("VMP_DATA", ROOT.parent / "shared/data"))
    if not folder.is_dir():
        pytest.skip("the real recordings are not here")
    return folder


@pytest.fixture(scope="session")
def simulation():
    return libvmp.simulate(units=25, stimuli=2, bins=200, repeats=4, features=2, covariates=0)


@pytest.fixture(scope="session")
def table(simulation):
    return simulation.recording.to_table()


@pytest.fixture(scope="session")
def model(table):
    return libvmp.NeuronsEye(4, bin_width=1 / 30).fit(table)
