"""The manual's samples run, or come from code that does."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from conftest import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def samples(page, language):
    return re.findall(f"^```{language}\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


def squeezed(code):
    return re.sub(r"\s+", "", re.sub(r"//.*", "", code))


@each_page
def test_cpp_samples_are_from_compiled_files(page):
    sources = [squeezed(file.read_text()) for file in (ROOT / "examples").rglob("*.[ch]pp")]
    assert [
        sample for sample in samples(page, "cpp") if not any(squeezed(sample) in code for code in sources)
    ] == []


def write_walkthrough_tables(source, folder):
    """A few units and stimuli, for speed: this shows that the commands run, not their figures."""
    trials, spikes = pd.read_csv(source / "trials.csv"), pd.read_csv(source / "spikes.csv.gz")
    units = trials.unit.unique()[:20]
    trials = trials.assign(onset=trials.start + 0.5)
    trials = trials[trials.unit.isin(units) & trials.stimulus.str.match("(couch|flower)_(upper|lower)")]
    trials[["trial", "unit", "stimulus", "onset"]].to_csv(folder / "trials.csv", index=False)
    spikes[spikes.unit.isin(units)].to_csv(folder / "spikes.csv.gz", index=False)
    (folder / "stimuli.csv").symlink_to((source / "stimuli.csv").resolve())


@each_page
def test_python_samples_and_commands_run(page, command, tmp_path, request):
    if page.name == "walkthrough.md":
        write_walkthrough_tables(request.getfixturevalue("recordings") / "zhang-desimone-it", tmp_path)
    environment = os.environ | {
        "MPLBACKEND": "agg",
        "PATH": f"{Path(command.program).parent}:{os.environ['PATH']}",
    }
    lines = [
        line
        for sample in samples(page, "sh")
        for line in sample.splitlines()
        if line.startswith("neurons-eye")
    ]
    lines += [
        f"echo '{sample}' > priors.toml; neurons-eye graph --priors priors.toml"
        for sample in samples(page, "toml")
    ]
    for program in (
        ["bash", "-ec", "\n".join(lines)],
        [sys.executable, "-c", "\n".join(samples(page, "python"))],
    ):
        process = subprocess.run(program, cwd=tmp_path, env=environment, capture_output=True, text=True)
        assert process.returncode == 0, process.stderr


@each_page
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(
        r"\]\(([^)#]*)#?([^)]*)\)", re.sub(r"(?s)(`+).*?\1", "", page.read_text())
    ):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings
            ]
