import gzip
import hashlib
import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler

import pytest

from skrecon import SimplicialComplex
from skrecon.datasets import fetch_complex, sociopatterns

CONTENT = gzip.compress(b"0 1 2\n20 2 3\n40 1 3\n")
TRIANGLE = SimplicialComplex([(1, 2, 3)])


@pytest.fixture(autouse=True)
def published(tmp_path, monkeypatch):
    """A file on a server of our own, which stands in for the publisher's in every test."""
    folder = tmp_path / "server"
    folder.mkdir()
    (folder / "toy.dat.gz").write_bytes(CONTENT)
    study = sociopatterns.Study("toy.dat.gz", 0, hashlib.sha256(CONTENT).hexdigest())
    monkeypatch.setitem(sociopatterns.STUDIES, "toy", study)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with HTTPServer(
        ("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=folder)
    ) as server:
        monkeypatch.setattr(sociopatterns, "BASE_URL", f"http://127.0.0.1:{server.server_port}/")
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield folder / "toy.dat.gz"
        server.shutdown()


@pytest.mark.parametrize(
    ("name", "counts"), [("malawi", [50, 83, 36]), ("sfhh", [54, 96, 65]), ("lh10", [49, 131, 123])]
)
def test_real_files_give_the_known_counts(shared_data, name, counts):
    result = fetch_complex(name, data_home=shared_data / "contacts")
    assert [len(result.simplices(dim)) for dim in range(3)] == counts
    assert result.dim == 2


def test_downloads_once(published, tmp_path):
    home = tmp_path / "new" / "home"
    assert fetch_complex("toy", data_home=home) == TRIANGLE
    published.unlink()
    assert fetch_complex("toy", data_home=home, max_dim=1).dim == 1
    assert [path.name for path in home.iterdir()] == ["toy.dat.gz"]


def test_environment_gives_the_default_home(tmp_path, monkeypatch):
    monkeypatch.setenv("SKRECON_DATA", str(tmp_path))
    assert fetch_complex("toy") == TRIANGLE
    assert (tmp_path / "toy.dat.gz").read_bytes() == CONTENT


def test_damaged_download_is_discarded(published, tmp_path):
    published.write_bytes(CONTENT[:-5])
    with pytest.raises(ValueError, match="wrong checksum"):
        fetch_complex("toy", data_home=tmp_path / "home")
    assert not list((tmp_path / "home").iterdir())


def test_failed_download_says_where_to_put_the_file(published, tmp_path):
    published.unlink()
    with pytest.raises(OSError, match=r"404.*put it in .*home"):
        fetch_complex("toy", data_home=tmp_path / "home")


def test_altered_local_file_is_refused_and_left_alone(tmp_path):
    (tmp_path / "toy.dat.gz").write_bytes(b"0 1 2\n")
    with pytest.raises(ValueError, match="not the published file"):
        fetch_complex("toy", data_home=tmp_path)
    assert (tmp_path / "toy.dat.gz").read_bytes() == b"0 1 2\n"


def test_unknown_name_lists_the_known_ones():
    with pytest.raises(ValueError, match="'malawi', 'sfhh', 'lh10'"):
        fetch_complex("school")
