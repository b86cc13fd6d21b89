import pytest

from skrecon.io import read_observations


@pytest.fixture
def save(tmp_path):
    def save_as(content, name="play.csv"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save_as


@pytest.fixture
def read(save):
    return lambda content, **options: read_observations(save(content), **options)
