"""The three SocioPatterns contact networks that the paper uses."""

import os
from pathlib import Path
from typing import NamedTuple

import pooch

from skrecon._checks import check_choice, check_integer
from skrecon.complex import SimplicialComplex
from skrecon.datasets.contacts import contact_complex
from skrecon.io.files import PathLike, as_path


class Study(NamedTuple):
    """A published contact file, and the paper's threshold for it."""

    file_name: str
    zeta: int
    sha256: str


BASE_URL = "https://www.sociopatterns.org/assets/data/"
STUDIES = {
    "malawi": Study(
        "tnet_malawi_pilot.csv.gz",
        35,
        "ea2d54884d9b1c19cfbff50955a004b0652b09a6c3002b362c343926f2ec23c2",
    ),
    "sfhh": Study(
        "SFHH_tij.dat.gz",
        55,
        "77de2e3d490e0d2426f55c19bbd8d4255f1d3b39a20820474a88dd15d1aa1556",
    ),
    "lh10": Study(
        "hospital_lyon_contacts.dat.gz",
        60,
        "12124ddc438300bcaea0022d4937e0e566679e1fd8f11f16a62214fbebc2b012",
    ),
}


def fetch_complex(
    name: str, *, data_home: PathLike | None = None, max_dim: int = 2
) -> SimplicialComplex:
    """Return one of the paper's three real complexes, downloading its contacts if need be.

    The data are the SocioPatterns collaboration's, and keep their own licences.

    Parameters
    ----------
    name : {"malawi", "sfhh", "lh10"}
        A village (Ozella et al., EPJ Data Sci. 10, 46, 2021; CC BY-NC-SA), a conference (Génois
        and Barrat, EPJ Data Sci. 7, 11, 2018; CC0) or a hospital ward (Vanhems et al., PLoS ONE 8,
        e73970, 2013; CC BY-NC-SA 3.0).
    data_home : path, optional
        The folder that holds the file under its published name, or is to receive it. By default
        the environment variable ``SKRECON_DATA``, or else the user's cache folder.
    max_dim : int, default 2
        The largest dimension of a simplex.

    Returns
    -------
    SimplicialComplex
        What `contact_complex` gives at the paper's threshold.
    """
    study = STUDIES[check_choice("name", name, STUDIES)]
    check_integer("max_dim", max_dim, 1)
    home = as_path(data_home or os.environ.get("SKRECON_DATA") or pooch.os_cache("skrecon"))
    path = home / study.file_name
    if not path.exists():
        _download(study, path)
    elif pooch.file_hash(str(path)) != study.sha256:
        raise ValueError(
            f"{path} is not the published file: its checksum differs. Delete it to download it "
            "again, or read it as it is with contact_complex."
        )
    return contact_complex(path, study.zeta, max_dim=max_dim)


def _download(study: Study, path: Path) -> None:
    url = BASE_URL + study.file_name
    try:
        pooch.retrieve(url, f"sha256:{study.sha256}", fname=path.name, path=path.parent)
    except OSError as error:
        raise OSError(
            f"Could not download {url} ({error}). Fetch it by other means, and put it in "
            f"{path.parent} or another data_home."
        ) from error
    except ValueError as error:
        raise ValueError(
            f"The download of {url} has the wrong checksum, and was discarded. Try again; if the "
            "publisher has changed the file, read it with contact_complex."
        ) from error
