"""The cache of compiled code, tried on a copy of the package in processes of its own."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import skrecon

INNER = """
from skrecon.model.compiling import kernel
@kernel
def inner():
    return {}
"""
OUTER = """
from skrecon.model.compiling import kernel
from skrecon.model.inner import inner
@kernel
def outer():
    return inner()
"""


@pytest.fixture
def model(tmp_path):
    folder = tmp_path / "skrecon" / "model"
    folder.mkdir(parents=True)
    shutil.copy(Path(skrecon.__file__).parent / "model" / "compiling.py", folder)
    (folder.parent / "__init__.py").touch()
    (folder / "inner.py").write_text(INNER.format(1))
    (folder / "outer.py").write_text(OUTER)
    return folder


def run(model, **environment):
    """Return what the outer kernel gives, and how often it came from the cache."""
    script = "from skrecon.model.outer import outer; print(outer(), len(outer.stats.cache_hits))"
    kept = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    command = [sys.executable, "-B", "-c", script]
    printed = subprocess.check_output(command, cwd=model.parents[1], env=kept | environment)
    return tuple(map(int, printed.split()))


def test_a_change_in_a_kernel_of_another_file_is_noticed(model):
    assert run(model) == (1, 0)
    assert run(model) == (1, 1)
    (model / "inner.py").write_text(INNER.format(2))
    assert run(model) == (2, 0)


def test_kernels_run_with_nowhere_to_cache_them(model):
    # A file in the folder's place stops even a superuser, who ignores permissions.
    blocked = model / "__pycache__"
    blocked.touch()
    home = dict.fromkeys(["HOME", "XDG_CACHE_HOME"], str(blocked))
    assert run(model, **home) == (1, 0)
