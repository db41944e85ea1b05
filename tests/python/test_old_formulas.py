"""A fit of release 1.1 opens and resumes, though its formulas are now lowered in another way."""

import json
import runpy
from pathlib import Path

import numpy as np
import pytest

import libvmp as vmp

FOLDER = Path(__file__).parents[1] / "release" / "2b"
EXPECTED = json.loads((FOLDER / "expected.json").read_text())


@pytest.mark.parametrize("name", EXPECTED)
def test_an_old_fit_has_its_posteriors_and_resumes_no_lower(name):
    graph, variables = runpy.run_path(str(FOLDER / "graphs.py"))["declared"](name)
    fit = vmp.load(graph, FOLDER / f"{name}.fit")
    assert fit.elbo() == pytest.approx(EXPECTED[name]["elbo"])
    for variable in variables:
        np.testing.assert_allclose(fit[variable].mean(), EXPECTED[name]["means"][variable], rtol=1e-9)
    assert vmp.infer(graph, resume=fit, search=False).elbo() > fit.elbo() - 1e-8
