"""`neurons-eye` as a script would use it."""

import json
import os
import pty
import resource
import signal
import subprocess
import time

import pandas as pd
import pytest

ENDLESS = ("--tolerance", "0", "--max-sweeps", "100000000", "--checkpoint", "0")


@pytest.fixture(scope="module")
def counts(command, tmp_path_factory):
    folder = tmp_path_factory.mktemp("simulated")
    command(
        "simulate",
        "--out",
        folder,
        "--units",
        40,
        "--bins",
        700,
        "--repeats",
        2,
        "--features",
        2,
        "--covariates",
        1,
    )
    return folder / "counts.csv"


def summary(folder):
    return json.loads((folder / "summary.json").read_text())


def start_endless_fit(command, counts, folder, *flags):
    """Returns once it has saved a checkpoint."""
    process = subprocess.Popen(
        [command.program, "fit", counts, "--out", folder, *ENDLESS, *flags], stderr=subprocess.PIPE
    )
    while not (folder / "checkpoint.h5").exists():
        assert process.poll() is None, process.stderr.read()
        time.sleep(0.01)
    return process


def test_the_demo_recovers_the_three_features(command):
    lines = command("demo").stdout.splitlines()
    assert lines[0].startswith("Found 3 features")
    assert [float(line.split()[-1]) >= 0.95 for line in lines if "NMI" in line] == [True] * 3


def test_one_thread_and_two_write_the_same_files(command, counts, tmp_path):
    labels = counts.with_name("true_features.csv")
    for threads in "12":
        command(
            "fit",
            counts,
            "--out",
            tmp_path / threads,
            "--covariates",
            "x1",
            "--threads",
            threads,
            "--labels",
            labels,
        )
    for name in ("features.csv", "units.csv", "dwell.csv", "fit.h5", "report.html"):
        assert (tmp_path / "1" / name).read_bytes() == (tmp_path / "2" / name).read_bytes(), name
    assert summary(tmp_path / "1") | {"seconds": 0} == summary(tmp_path / "2") | {"seconds": 0}
    assert [feature["best_label"]["nmi"] > 0.9 for feature in summary(tmp_path / "1")["features"]] == [
        True
    ] * 2


def test_a_finished_fit_needs_a_flag_to_be_replaced(command, counts, tmp_path):
    command("fit", counts, "--out", tmp_path, "--features", 1)
    assert "--overwrite" in command("fit", counts, "--out", tmp_path, status=2).stderr
    assert (
        "another setting of features"
        in command("fit", counts, "--out", tmp_path, "--resume", "--features", 2, status=2).stderr
    )
    assert summary(tmp_path)["features_used"] == 1
    command("fit", counts, "--out", tmp_path, "--features", 2, "--overwrite")
    assert summary(tmp_path)["features_used"] == 2


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGKILL])
def test_a_stopped_fit_resumes(command, counts, tmp_path, how):
    process = start_endless_fit(command, counts, tmp_path, "--covariates", "x1")
    process.send_signal(how)
    process.communicate()
    if how == signal.SIGINT:
        assert (process.returncode, summary(tmp_path)["status"]) == (1, "interrupted")
    command("fit", counts, "--out", tmp_path, "--resume", "--tolerance", "1e-6")
    assert (summary(tmp_path)["status"], summary(tmp_path)["features_used"]) == ("converged", 2)
    assert not (tmp_path / "checkpoint.h5").exists()


def test_a_stop_or_a_failed_write_leaves_the_last_good_result(command, counts, tmp_path):
    command("fit", counts, "--out", tmp_path, "--features", 1)
    before = {file: file.read_bytes() for file in tmp_path.iterdir()}
    for how in (signal.SIGINT, signal.SIGKILL):
        process = start_endless_fit(command, counts, tmp_path, "--overwrite")
        process.send_signal(how)
        process.communicate()
        (tmp_path / "checkpoint.h5").unlink()
    command(
        "fit",
        counts,
        "--out",
        tmp_path,
        "--overwrite",
        status=1,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000)),
    )
    assert {file: file.read_bytes() for file in before} == before


def test_a_terminal_gets_a_progress_bar(command, counts, tmp_path):
    reader, terminal = pty.openpty()
    subprocess.run(
        [command.program, "fit", counts, "--out", tmp_path],
        stderr=terminal,
        stdout=subprocess.DEVNULL,
        check=True,
    )
    assert b"sweep 1" in os.read(reader, 4096)
    assert "sweep 1" not in command("fit", counts, "--out", tmp_path, "--overwrite").stderr


def test_compare_prefers_the_noise_that_made_the_data(command, tmp_path):
    sizes = ("--units", 10, "--bins", 40, "--repeats", 12, "--features", 1, "--covariates", 0)
    for noise, dispersion in (("independent", 1), ("trial", 3), ("autocorrelated", 15)):
        folder = tmp_path / noise
        command("simulate", "--out", folder, *sizes, "--noise", noise, "--dispersion", dispersion)
        command(
            "compare",
            folder / "counts.csv",
            "--features",
            1,
            "--noise",
            "none,independent,trial,autocorrelated",
            "--out",
            folder / "ranks.csv",
        )
        ranks = pd.read_csv(folder / "ranks.csv")
        assert ranks.noise[0] == noise
        assert list(ranks.model[-2:]) == ["psth", "constant"]


def test_graph_and_priors(command, tmp_path):
    assert "semi-Markov chain" in command("graph", "--dynamics", "semi-markov").stdout
    assert "theta" not in command("graph", "--format", "schedule", "--noise", "none").stdout
    priors = tmp_path / "priors.toml"
    priors.write_text("[baseline_inverse_mean]\nshape = 1e6\nrate = 5e7\n")
    command("simulate", "--out", tmp_path, "--bins", 20, "--features", 0, "--priors", priors)
    assert pd.read_csv(tmp_path / "counts.csv")["count"].mean() == pytest.approx(50, rel=0.2)
    for text, words in (
        ("\n[dispersion]\nshape = 2", "priors.toml:2"),
        ("[size]\na = 1", "no prior 'size'"),
        ("a = = 1", "priors.toml:1"),
    ):
        priors.write_text(text)
        assert words in command("graph", "--priors", priors, status=2).stderr


@pytest.mark.parametrize(
    "arguments, words",
    [
        ((), "Usage"),
        (("fit", "absent.csv", "--out", "x"), "absent.csv"),
        (("graph", "--noise", "loud"), "autocorrelated"),
        (("graph", "--features", "-2"), "features is -2"),
        (("predict", ".", "--out", "x"), "no fit.h5"),
        (("simulate", "--out", "x", "--units", "0"), "1 or more"),
    ],
)
def test_bad_usage_exits_with_2(command, tmp_path, arguments, words):
    assert words in command(*arguments, status=2, cwd=tmp_path).stderr


def test_inputs_and_fits_are_not_written_over_and_windows_must_match(command, tmp_path):
    spikes, trials, fit = tmp_path / "spikes.csv", tmp_path / "trials.csv", tmp_path / "fit"
    spikes.write_text("unit,time\na,0.95\na,1.15\na,1.17\n")
    trials.write_text("start,stop\n1,1.4\n")
    reading = (spikes, "--trials", trials, "--bin-width", 0.1)
    command("fit", *reading, "--window", "-0.2,0.4", "--out", fit)
    for arguments in (("bin", *reading, "--out", spikes), ("predict", fit, "--out", fit / "fit.h5")):
        assert "another --out" in command(*arguments, status=2).stderr
    assert "align or window" in command("fit", *reading, "--out", fit, "--resume", status=2).stderr
    assert "start - 0.2 s" in command("score", fit, *reading, "--window", "-0.1,0.4", status=2).stderr
    assert "spikes                  3" in command("score", fit, *reading, "--window", "-0.2,0.4").stdout


def test_fit_does_not_replace_an_input_that_has_the_name_of_an_output(command, counts, tmp_path):
    labels = tmp_path / "features.csv"
    labels.write_text("stimulus,kind\n1,face\n")
    assert "another --out" in command("fit", counts, "--labels", labels, "--out", tmp_path, status=2).stderr
    assert labels.read_text() == "stimulus,kind\n1,face\n"


def test_resuming_keeps_reproducibility_and_refuses_other_settings_or_data(command, counts, tmp_path):
    command("fit", counts, "--out", tmp_path, "--features", 2, "--restarts", 2, "--bin-width", 0.02)
    before = [feature["reproducibility"] for feature in summary(tmp_path)["features"]]
    command("fit", counts, "--out", tmp_path, "--resume")
    assert [feature["reproducibility"] for feature in summary(tmp_path)["features"]] == before
    assert min(before) > 0.9
    for flags, words in (
        (("--shape", "stirling"), "setting of shape"),
        (("--seed", 9), "setting of seed"),
        (("--bin-width", 0.5), "setting of bin_width"),
        (("--covariates", "x1"), "other data"),
    ):
        assert words in command("fit", counts, "--out", tmp_path, "--resume", *flags, status=2).stderr


def test_a_checkpoint_is_not_scored_and_goes_with_the_next_outputs(command, counts, tmp_path):
    process = start_endless_fit(command, counts, tmp_path)
    process.kill()
    process.communicate()
    for name, *rest in (("score", counts), ("report",)):
        assert "Resume its fit" in command(name, tmp_path / "checkpoint.h5", *rest, status=2).stderr
    command("demo", "--out", tmp_path, "--search", "random", "--restarts", 1, "--max-sweeps", 1)
    assert not (tmp_path / "checkpoint.h5").exists()


@pytest.mark.parametrize(
    "flags, words",
    [
        (("--tolerance", "inf"), "tolerance is inf"),
        (("--threads", -3), "threads is -3"),
        (("--quality", "mua"), "--quality applies to spike times"),
        (("--covariates", "x,x"), "'x' twice"),
        (("--covariates", "x,x_step"), "share a column of units.csv"),
    ],
)
def test_flags_that_cannot_be_honoured_are_refused(command, tmp_path, flags, words):
    (tmp_path / "in.csv").write_text("unit,time,count,x,x_step\na,0,2,3,4\na,1,0,5,7\n")
    assert words in command("fit", "in.csv", "--out", "x", *flags, status=2, cwd=tmp_path).stderr


def test_later_commands_match_names_as_fit_did(command, tmp_path):
    (tmp_path / "all.csv").write_text("unit,stimulus,bin,count\na,1.0,0,2\na,1.0,1,0\na,1.5,0,4\n")
    (tmp_path / "part.csv").write_text("unit,stimulus,time,count\na,1.0,0,3\n")
    (tmp_path / "labels.csv").write_text("bin,phase\n0,onset\n1,afterwards\n")
    command("fit", "all.csv", "--time-column", "bin", "--out", "fit", cwd=tmp_path)
    assert (
        "spikes                  3"
        in command("score", "fit", "part.csv", "--threads", 1, cwd=tmp_path).stdout
    )
    command("report", "fit", "--labels", "labels.csv", "--time-column", "bin", cwd=tmp_path)
    assert "afterwards" in (tmp_path / "fit/report.html").read_text()
