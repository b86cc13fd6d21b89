import json
from pathlib import Path
from types import SimpleNamespace

import jsonschema
import numpy as np
import pytest
import xgi

from skrecon import SimplicialComplex
from skrecon.io import read_complex, read_probabilities, read_weights, write_complex

VERSION_1 = Path(__file__).parent / "version_1"
COMPLEX = SimplicialComplex(
    [(7, "7", "007"), ("007", "Zoë"), ("Zoë", "=1+1")], nodes=[7, "7", "007", "Zoë", "=1+1", "NA"]
)
WEIGHTS, PROBABILITIES = {(7, "7"): 0.5}, {(7, "007", "7"): 0.75}
both_formats = pytest.mark.parametrize("suffix", [".json", ".csv"])


@both_formats
@pytest.mark.parametrize(
    "complex",
    [
        COMPLEX,
        SimplicialComplex([]),
        SimplicialComplex([], nodes=["#a", "", " b", "node_1"]),
        SimplicialComplex([np.arange(5), (4, -5)]),
    ],
    ids=repr,
)
def test_round_trip(tmp_path, suffix, complex):
    write_complex(complex, tmp_path / f"found{suffix}")
    found = read_complex(tmp_path / f"found{suffix}")
    assert (found, found.nodes) == (complex, complex.nodes)
    assert read_weights(tmp_path / f"found{suffix}") == {}


@both_formats
def test_estimator_gives_its_values(tmp_path, suffix):
    path, rejected = tmp_path / f"found{suffix}", {(7, "NA"): 0.01}
    fitted = SimpleNamespace(
        complex_=COMPLEX, weights_=WEIGHTS | rejected, probabilities_=PROBABILITIES
    )
    write_complex(fitted, path)
    assert read_complex(path) == COMPLEX
    assert (read_weights(path), read_probabilities(path)) == (WEIGHTS, PROBABILITIES)
    write_complex(fitted, path, weights={("7", 7): np.float32(2)})
    assert read_weights(path) == {(7, "7"): 2}


@both_formats
def test_files_of_version_1_stay_readable_and_newer_ones_are_refused(tmp_path, suffix):
    path = VERSION_1 / f"complex{suffix}"
    assert read_complex(path) == COMPLEX
    assert (read_weights(path), read_probabilities(path)) == (WEIGHTS, PROBABILITIES)
    newer = path.read_bytes().replace(b'format": 1', b'format": 4').replace(b",1\n", b",4\n")
    (tmp_path / path.name).write_bytes(newer)
    with pytest.raises(ValueError, match="format version 4"):
        read_complex(tmp_path / path.name)


def test_hif_follows_the_schema(tmp_path, shared_data):
    write_complex(COMPLEX, tmp_path / "found.json", weights=WEIGHTS, probabilities=PROBABILITIES)
    schema = json.loads((shared_data / "hif" / "hif_schema.json").read_text())
    document = json.loads((tmp_path / "found.json").read_text())
    jsonschema.validate(document, schema)
    assert [edge["weight"] for edge in document["edges"] if "weight" in edge] == [0.5]


def test_xgi_reads_ours_and_we_read_its(tmp_path):
    write_complex(COMPLEX, tmp_path / "ours.json", weights=WEIGHTS)
    theirs = xgi.read_hif(tmp_path / "ours.json")
    assert isinstance(theirs, xgi.SimplicialComplex)
    assert SimplicialComplex.from_xgi(theirs) == COMPLEX
    xgi.write_hif(theirs, tmp_path / "theirs.json")
    assert read_complex(tmp_path / "theirs.json") == COMPLEX
    assert read_weights(tmp_path / "theirs.json") == WEIGHTS


def test_the_standards_own_files(shared_data):
    bad, good = (
        list((shared_data / "hif" / kind).glob("*.json")) for kind in ("non-compliant", "compliant")
    )
    assert (len(bad), len(good)) == (16, 15)
    for path in bad:
        with pytest.raises(ValueError, match="not valid HIF"):
            read_complex(path)
    for path in good:
        document = json.loads(path.read_text())
        if document.get("network-type") == "directed":
            with pytest.raises(ValueError, match="directed hypergraph"):
                read_complex(path)
        else:
            records = document["incidences"] + document.get("nodes", [])
            assert set(read_complex(path).nodes) == {record["node"] for record in records}


@pytest.mark.parametrize(
    "text",
    [
        "i,j,k,weight\n1,2,3,0.5\n4,3,,\n",
        "My groups\n\nNode 1;Node 2;Node 3;Weight\r\n3;2;1;0,5\r\n3;4\r\n",
        "weight,node_3,node_2,node_1\n0.5,3,2,1\n,,4,3\n",
        "node_a node_b node_c weight\n1 2 3 .5\n3 4\n",
    ],
)
def test_other_peoples_tables(tmp_path, text):
    (tmp_path / "groups.csv").write_bytes(text.encode("utf-16"))
    assert read_complex(tmp_path / "groups.csv") == SimplicialComplex([(1, 2, 3), (3, 4)])
    assert read_weights(tmp_path / "groups.csv") == {(1, 2, 3): 0.5}


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.csv", "1,2,3\n2,3,4\n", "Head them node_1"),
        ("a.csv", "source,target\na,b\nb,b\n", "row 3 .* repeats a player"),
        ("a.csv", "dim,node_1,node_2,node_3\n2,a,b,\n", "'dim' holds '2' in row 2"),
        ("a.csv", "i,j,weight\na,b,heavy\n", "'heavy' in row 2"),
        ("a.json", '{"incidences": [', "not valid JSON"),
        ("a.json", "[" * 100_000, "not valid JSON"),
        ("a.json", "[]", "must be an object"),
        ("a.json", '{"incidences": [], "incidences": []}', "repeats"),
        ("a.json", '{"incidences": [{"edge": 1, "node": true}]}', r"incidences\[0\] has node"),
        ("a.json", json.dumps({"incidences": [{"edge": 0, "node": n} for n in range(40)]}), "16"),
    ],
    ids=lambda value: value[:20],
)
def test_mistakes_in_reading(tmp_path, name, text, message):
    (tmp_path / name).write_text(text)
    with pytest.raises(ValueError, match=message):
        read_complex(tmp_path / name)


@pytest.mark.parametrize(
    ("complex", "name", "weights", "message"),
    [
        (COMPLEX, "a.nc", None, r"\.json or \.csv"),
        (SimpleNamespace(), "a.json", None, "Call fit first"),
        (COMPLEX, "a.json", {(7, 8): 1}, "not in the complex: 8"),
        (COMPLEX, "a.json", {(7, "7"): np.nan}, "finite"),
        (COMPLEX, "a.json", [1.0], "simplex: value"),
    ],
)
def test_mistakes_in_writing(tmp_path, complex, name, weights, message):
    with pytest.raises(ValueError, match=message):
        write_complex(complex, tmp_path / name, weights=weights)
    assert not list(tmp_path.iterdir())
