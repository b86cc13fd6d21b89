import os
import sys
from pathlib import Path

import pytest
from hypothesis import settings

# The workers already fill the cores. They inherit this, as does every process that a test starts.
os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")

settings.register_profile("seeded", derandomize=True, max_examples=30, deadline=None, database=None)
settings.load_profile("seeded")

#: The slowest files, which go first so that the workers end together. The first two need different
#: kernels, so that with a cold cache each worker compiles its own half.
FIRST = (
    "tests/estimators/test_imitation.py",
    "tests/diagnosis/test_checks.py",
    "tests/diagnosis/test_causes.py",
    "tests/test_docs.py",
    "tests/solvers/test_bayes.py",
    "tests/test_examples.py",
    "tests/diagnosis/test_misfit.py",
    "tests/solvers/test_convex.py",
    "tests/release/test_release.py",
    "tests/test_cli.py",
)


def pytest_collection_modifyitems(items):
    place = {name: number for number, name in enumerate(FIRST)}
    items.sort(key=lambda item: place.get(item.nodeid.partition("::")[0], len(FIRST)))


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")


@pytest.fixture(scope="session")
def shared_data():
    """Other people's data, which is kept beside the clone and not in it."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the real data in ../shared/data is absent")
    return folder
