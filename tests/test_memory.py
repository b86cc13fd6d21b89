"""Limits on memory other than the host's."""

import subprocess
import sys

import pytest

from skrecon import _memory
from skrecon._checks import check_memory
from skrecon.exceptions import TooLargeError

V2 = {
    "memory.max": 900e6,
    "memory.current": 700e6,
    "memory.stat": "anon 1\ninactive_file 100000000",
}
V1 = {
    "memory.limit_in_bytes": 900e6,
    "memory.usage_in_bytes": 700e6,
    "memory.stat": "total_inactive_file 100000000",
}


@pytest.mark.parametrize(
    ("own", "folder", "files"),
    [
        ("0::/", "", V2),
        ("0::/batch/job 7/step", "batch/job 7", V2),
        ("4:memory:/docker/abc\n3:cpu:/", "memory", V1),
    ],
    ids=["a container", "a job around the process", "version 1"],
)
def test_a_containers_limit_counts(own, folder, files, tmp_path, monkeypatch):
    (tmp_path / "own").write_text(own)
    (tmp_path / folder / "step").mkdir(parents=True)
    (tmp_path / folder / "step" / "memory.max").write_text("max\n")
    for name, content in files.items():
        text = content if isinstance(content, str) else f"{content:.0f}"
        (tmp_path / folder / name).write_text(text + "\n")
    monkeypatch.setattr(_memory, "OWN_GROUPS", tmp_path / "own")
    monkeypatch.setattr(_memory, "GROUPS", tmp_path)
    check_memory(290e6, "This", "")
    with pytest.raises(TooLargeError, match=r"0\.3 GB are free within this container's limit"):
        check_memory(310e6, "This", "")


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces ulimit -v")
def test_ulimit_counts():
    script = """
import resource, psutil
from skrecon._checks import check_memory
limit = psutil.Process().memory_info().vms + 300_000_000
resource.setrlimit(resource.RLIMIT_AS, (limit, limit))
check_memory(2e8, "This", "")
print("passed")
check_memory(4e8, "This", "")
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.stdout == "passed\n"
    assert "0.3 GB are free under this process's ulimit" in done.stderr


@pytest.mark.skipif(sys.platform != "linux", reason="needs an enforced ulimit -v")
def test_what_arrow_reserves_is_counted_before_a_file_is_read():
    script = """if True:
        import pandas, psutil
        from skrecon.io.files import check_reading
        check_reading(0, "a file")
        before = psutil.Process().memory_info().vms
        pandas.Series(["a", "b"])
        print(psutil.Process().memory_info().vms - before)"""
    assert int(subprocess.check_output([sys.executable, "-c", script])) < 10**8
