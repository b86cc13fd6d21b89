"""The examples run as a user would run them."""

import os
import subprocess
import sys
import time
from pathlib import Path

import pytest
import xarray as xr

EXAMPLES = Path(__file__).resolve().parents[1] / "examples"
ENVIRONMENT = os.environ | {"MPLBACKEND": "Agg", "PYTHONIOENCODING": "utf-8"}


def command(script, *arguments):
    return [sys.executable, EXAMPLES / script, *arguments]


def output(folder, *words):
    return subprocess.check_output(command(*words), cwd=folder, env=ENVIRONMENT, encoding="utf-8")


@pytest.mark.parametrize(
    ("script", "expected"),
    [
        ("quickstart.py", "GLOCReconstructor           1.000        1.000"),
        ("grid_search.py", "Best by triangle F1: {'alpha': 0.03}"),
        ("dask_cluster.py", "20 nodes, 70 edges"),
        ("picture.py", "50 nodes"),
    ],
)
def test_example(script, expected, tmp_path):
    assert expected in output(tmp_path, script)


def test_known_edges_lower_the_rounds_needed(tmp_path):
    lines = output(tmp_path, "known_edges.py", "--complexes", "1").splitlines()
    without, with_half = (int(line.split()[-2]) for line in lines)
    assert with_half < without
    assert (tmp_path / "known_edges.png").stat().st_size > 0


def test_the_paper_rerun_resumes_after_a_kill(tmp_path):
    words, store = ("reproduce_paper.py", "--quick", "--jobs", "1"), "results/default-quick.nc"
    with subprocess.Popen(command(*words), cwd=tmp_path, env=ENVIRONMENT) as process:
        while not (tmp_path / store).exists() and process.poll() is None:
            time.sleep(0.01)
        process.kill()
    n_saved = xr.load_dataset(tmp_path / store).sizes["row"] // 2
    assert 0 < n_saved < 8

    text = output(tmp_path, *words)
    assert f"{n_saved} of 8 fits are already in" in text
    assert "0 of 6 cells are over 0.02 below the paper" in text
    assert xr.load_dataset(tmp_path / store).sizes["row"] == 16
    assert (tmp_path / "results/quick-synthetic-clean.png").exists()
