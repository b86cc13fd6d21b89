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


def run(model, stderr=None, first="", **environment):
    """Return what the outer kernel gives, and how often it came from the cache."""
    script = "from skrecon.model.outer import outer; print(outer(), len(outer.stats.cache_hits))"
    kept = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    command = [sys.executable, "-B", "-c", first + script]
    options = {"cwd": model.parents[1], "env": kept | environment, "stderr": stderr}
    printed = subprocess.check_output(command, **options)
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


def test_a_damaged_cache_is_written_anew(model):
    run(model)
    for pattern in ("outer*.nbi", "inner*.nbc"):
        (file,) = (model / "__pycache__").glob(pattern)
        file.write_bytes(file.read_bytes()[:100])
    assert run(model) == (1, 0)
    assert run(model) == (1, 1)


@pytest.mark.skipif(sys.platform == "win32", reason="needs a limit on the size of files")
def test_kernels_run_although_the_cache_cannot_be_written(model):
    limit = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000)); "
    assert run(model, first=limit) == (1, 0)


@pytest.mark.skipif(not hasattr(os, "openpty"), reason="needs a terminal")
def test_a_terminal_is_told_of_compiling_once_and_a_pipe_never(model):
    def said(terminal):
        reader, writer = os.openpty() if terminal else os.pipe()
        os.write(writer, b">")
        run(model, stderr=writer)
        text = os.read(reader, 1000)
        os.close(reader), os.close(writer)
        return text.count(b"compiling")

    assert said(terminal=True) == 1
    assert said(terminal=True) == 0
    (model / "inner.py").write_text(INNER.format(2))
    assert said(terminal=False) == 0
