"""The examples run as a user would run them."""

import os
import runpy
import subprocess
import sys
import time
import warnings
from functools import partial
from pathlib import Path

import matplotlib.pyplot as plt
import pytest
import xarray as xr

EXAMPLES = Path(__file__).resolve().parents[1] / "examples"
ENVIRONMENT = os.environ | {"MPLBACKEND": "Agg", "PYTHONIOENCODING": "utf-8"}


@pytest.fixture
def output(tmp_path, monkeypatch, capsys):
    """Run a script in this process, as a new one would take seconds to import the libraries."""

    def run(script, *arguments):
        monkeypatch.setattr(sys, "argv", [script, *arguments])
        with warnings.catch_warnings(action="default"):
            runpy.run_path(str(EXAMPLES / script), run_name="__main__")
        return capsys.readouterr().out

    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(EXAMPLES)
    plt.switch_backend("Agg")
    return run


@pytest.mark.parametrize(
    ("script", "expected"),
    [
        ("quickstart.py", "GLOCReconstructor           1.000        1.000"),
        ("grid_search.py", "Best by triangle F1: {'alpha': 0.03}"),
        ("picture.py", "50 nodes"),
    ],
)
def test_example(script, expected, output):
    assert expected in output(script)


def test_the_dask_example(output, monkeypatch):
    """Its workers are threads here. Those of `test_workers.py` have a process of their own."""
    distributed = pytest.importorskip("dask.distributed")
    cluster = partial(distributed.LocalCluster, processes=False, protocol="tcp")
    monkeypatch.setattr(distributed, "LocalCluster", cluster)
    assert "20 nodes, 70 edges" in output("dask_cluster.py")


def test_known_edges_lower_the_rounds_needed(output, tmp_path):
    lines = output("known_edges.py", "--complexes", "1").splitlines()
    without, with_half = (int(line.split()[-2]) for line in lines)
    assert with_half < without
    assert (tmp_path / "known_edges.png").stat().st_size > 0


def test_the_paper_rerun_resumes_after_a_kill(output, tmp_path):
    words, store = ("reproduce_paper.py", "--quick", "--jobs", "1"), "results/default-quick.nc"
    command = [sys.executable, EXAMPLES / words[0], *words[1:]]
    with subprocess.Popen(command, cwd=tmp_path, env=ENVIRONMENT) as process:
        while not (tmp_path / store).exists() and process.poll() is None:
            time.sleep(0.01)
        process.kill()
    n_saved = xr.load_dataset(tmp_path / store).sizes["row"] // 2
    assert 0 < n_saved < 8

    text = output(*words)
    assert f"{n_saved} of 8 fits are already in" in text
    assert "0 of 6 cells are over 0.02 below the paper" in text
    assert xr.load_dataset(tmp_path / store).sizes["row"] == 16
    assert (tmp_path / "results/quick-synthetic-clean.png").exists()
