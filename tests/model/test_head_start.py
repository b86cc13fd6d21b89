"""Compiling the descent in a second process."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from skrecon.model import head_start
from skrecon.solvers.lasso import descent
from skrecon.solvers.lasso.blocks import build_blocks

SCRIPT = """
import numpy as np
from skrecon.model import head_start
from skrecon.solvers.lasso import descent
from skrecon.solvers.lasso.blocks import build_blocks

head_start.cpu_count = lambda: 2
head_start._LONGEST_WAIT = None  # However busy the machine is.
with descent.compiling_descent():
    helpers = list(head_start._helpers)
    paid, weights = lambda players, _: np.ones((len(players), 4)), np.zeros(1)
    blocks = build_blocks(paid, np.array([[0, 1]]), np.ones((2, 4)))
    descent.descend(blocks, weights, 0, (0, 2), 1e-6, 9)
print(len(helpers), len(descent._sweeps.stats.cache_hits), round(weights[0]))
"""


def run(cache, script):
    # The helper must find this copy of the package, should another one be installed.
    root = Path(head_start.__file__).parents[2]
    environment = os.environ | {"NUMBA_CACHE_DIR": str(cache), "PYTHONPATH": str(root)}
    done = subprocess.run([sys.executable, "-c", script], env=environment, capture_output=True)
    assert not done.stderr
    return tuple(map(int, done.stdout.split()))


def test_the_helper_compiles_what_a_descent_needs_and_only_once(tmp_path):
    assert run(tmp_path, SCRIPT) == (1, 1, 1)
    assert run(tmp_path, SCRIPT) == (0, 1, 1)


@pytest.mark.parametrize(("suffix", "n_helpers"), [("-gone", 0), ("", 1)], ids=["absent", "stuck"])
def test_a_helper_that_fails_is_done_without(suffix, n_helpers, monkeypatch):
    monkeypatch.setattr(sys, "executable", sys.executable + suffix)
    monkeypatch.setattr(head_start, "cpu_count", lambda: 2)
    monkeypatch.setattr(head_start, "_awaits_caching", lambda kernel: True)
    monkeypatch.setattr(head_start, "_HELPER", "import time; time.sleep(99)")
    monkeypatch.setattr(head_start, "_LONGEST_WAIT", 0.1)
    with descent.compiling_descent():
        helpers, weights = list(head_start._helpers), np.zeros(1)
        blocks = build_blocks(
            lambda players, _: np.ones((len(players), 4)), np.array([[0, 1]]), np.ones((2, 4))
        )
        descent.descend(blocks, weights, 0, (0, 2), 1e-6, 9)
    assert (len(helpers), round(weights[0])) == (n_helpers, 1)
    assert all(helper.returncode for helper in helpers)


def test_no_helper_starts_where_numba_is_switched_off(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_DISABLE_JIT", "1")
    script = SCRIPT.replace("len(descent._sweeps.stats.cache_hits), ", "")
    assert run(tmp_path, script) == (0, 1)
