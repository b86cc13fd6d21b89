"""Compiling the descent in a second process, with a cache and a process of the test's own."""

import os
import subprocess
import sys

import pytest

SCRIPT = """
import sys
import numpy as np
from skrecon.model import head_start
from skrecon.solvers.lasso import descent
from skrecon.solvers.lasso.blocks import build_blocks

head_start.cpu_count = lambda: 2
{}
with descent.compiling_descent():
    helpers = list(head_start._helpers)
    paid, weights = lambda players, _: np.ones((len(players), 4)), np.zeros(1)
    blocks = build_blocks(paid, np.array([[0, 1]]), np.ones((2, 4)))
    descent.descend(blocks, weights, 0, (0, 2), 1e-6, 9)
print(len(helpers), len(descent._sweeps.stats.cache_hits), round(weights[0]))
"""


def run(cache, script):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(cache)}
    done = subprocess.run([sys.executable, "-c", script], env=environment, capture_output=True)
    assert not done.stderr
    return tuple(map(int, done.stdout.split()))


def test_the_helper_compiles_what_a_descent_needs_and_only_once(tmp_path):
    assert run(tmp_path, SCRIPT.format("")) == (1, 1, 1)
    assert run(tmp_path, SCRIPT.format("")) == (0, 1, 1)


@pytest.mark.parametrize(
    ("mishap", "n_helpers"),
    [
        ("sys.executable += '-gone'", 0),
        ("head_start._HELPER, head_start._LONGEST_WAIT = 'import time; time.sleep(99)', 0.1", 1),
    ],
)
def test_a_helper_that_fails_is_done_without(tmp_path, mishap, n_helpers):
    assert run(tmp_path, SCRIPT.format(mishap)) == (n_helpers, 0, 1)


def test_no_helper_starts_where_numba_is_switched_off(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_DISABLE_JIT", "1")
    script = SCRIPT.format("").replace("len(descent._sweeps.stats.cache_hits), ", "")
    assert run(tmp_path, script) == (0, 1)
