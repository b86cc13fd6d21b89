import json
from collections import namedtuple
from itertools import combinations, product
from pathlib import Path

import jsonschema
import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse
import xgi

import skrecon
from skrecon import Game, GLOCReconstructor, Hypergraph, SimplicialComplex
from skrecon.exceptions import DataWarning
from skrecon.game_records import games_from_record
from skrecon.io import (
    read_complex,
    read_groups,
    read_hypergraph,
    read_structure,
    read_weights,
    write_complex,
)
from skrecon.simulator import make_complex, simulate

VERSION_2 = Path(__file__).parents[1] / "version_2"
OPEN = Hypergraph([(7, "7", "Zoë", "=1+1"), ("Zoë", "NA")], nodes=[7, "7", "Zoë", "=1+1", "NA", 0])
WEIGHTS = {(7, "7", "=1+1", "Zoë"): 0.75, ("NA", "Zoë"): 0.0}
LABELS = {
    "codes": ["P01", "P02", "P03", "P04", "P05"],
    "numbers": [1, 2, 3, 4, 10],
    "names": ["ann", "Bob", "Zoë", "i", "j"],
    "like a header": ["node1", "node2", "node3", "node4", "node5"],
}
each_labelling = pytest.mark.parametrize("labels", LABELS.values(), ids=LABELS)


def network(labels):
    """A triangle with a tail, whose last player is alone."""
    a, b, c, d, _ = labels
    return SimplicialComplex([(a, b), (a, c), (b, c), (c, d)], nodes=labels)


@pytest.mark.parametrize("suffix", [".json", ".csv"])
def test_an_open_hypergraph_is_version_2(tmp_path, suffix):
    write_complex(OPEN, tmp_path / f"hypergraph{suffix}", weights=WEIGHTS)
    for folder in (tmp_path, VERSION_2):
        path = folder / f"hypergraph{suffix}"
        assert (read_hypergraph(path), read_weights(path)) == (OPEN, WEIGHTS)
        assert read_hypergraph(path).nodes == OPEN.nodes
        assert (read_complex(path), read_structure(path)) == (OPEN.closure(), OPEN)
        assert (
            path.read_text("utf-8").count(",2\n") == 8 or '"skrecon_format": 2' in path.read_text()
        )


def test_hif_tells_open_from_closed(tmp_path):
    path = tmp_path / "found.json"
    write_complex(OPEN, path)
    assert json.loads(path.read_text())["network-type"] == "undirected"
    assert Hypergraph.from_xgi(xgi.read_hif(path)) == OPEN
    write_complex(Hypergraph(OPEN.closure().groups()), path)
    document = json.loads(path.read_text())
    assert (document["network-type"], document["metadata"]) == ("asc", {"skrecon_format": 1})


def test_other_tables_hold_complexes(save):
    assert read_structure(save("i,j,k\n1,2,3\n")) == SimplicialComplex([(1, 2, 3)])


def test_a_large_group_is_read_without_its_faces(tmp_path):
    write_complex(Hypergraph([range(40)]), tmp_path / "large.csv")
    assert read_hypergraph(tmp_path / "large.csv").groups() == [tuple(range(40))]
    with pytest.raises(ValueError, match=r"40 players.*read_hypergraph"):
        read_complex(tmp_path / "large.csv")


@pytest.fixture(scope="module")
def fitted():
    truth = make_complex("pa", 8, random_state=0)
    X = simulate(truth, "snowdrift", 60, update="random", random_state=0)
    return GLOCReconstructor(known=truth.simplices(1)[:1], alpha=np.float32(0.125)).fit(X)


def test_hif_records_how_the_result_was_found(tmp_path, fitted, monkeypatch):
    doubt = namedtuple("Doubt", "cause message players rounds")("twins", "<b>", (7,), np.arange(2))
    monkeypatch.setattr(fitted, "doubts_", [doubt], raising=False)
    write_complex(fitted, tmp_path / "found.json")
    metadata = json.loads((tmp_path / "found.json").read_text())["metadata"]
    assert games_from_record(metadata["game"]) == Game(T=1.3, S=0.4)
    assert (metadata["method"], metadata["version"]) == ("GLOCReconstructor", skrecon.__version__)
    assert metadata["parameters"].keys() == fitted.get_params().keys()
    assert metadata["parameters"]["alpha"] == 0.125
    assert metadata["parameters"]["known"] == [list(fitted.known[0])]
    assert metadata["doubts"] == [
        {"cause": "twins", "message": "<b>", "players": [7], "rounds": [0, 1]}
    ]
    assert read_complex(tmp_path / "found.json") == fitted.complex_


def test_hif_with_metadata_follows_the_schema(tmp_path, fitted, shared_data):
    schema = json.loads((shared_data / "hif" / "hif_schema.json").read_text())
    for result in (fitted, OPEN):
        write_complex(result, tmp_path / "found.json")
        jsonschema.validate(json.loads((tmp_path / "found.json").read_text()), schema)


def test_networkx_reads_our_graphml(tmp_path):
    labels = ["=1+1", "<b>&amp;</b>", '"]]><!--', "007", " 李 ", "alone"]
    a, b, c, d, e, _ = labels
    weights = {(a, b): 0.25, (a, b, c): 0.5, (b, c, d): 0.75, (d, e): 1}
    write_complex(Hypergraph(weights, labels), tmp_path / "found.graphml", weights=weights)
    graph = nx.read_graphml(tmp_path / "found.graphml")
    assert list(graph.nodes(data="label")) == list(zip(labels, labels, strict=True))
    expected = {(a, b): 0.25, (a, c): 0.5, (b, c): 0.75, (b, d): 0.75, (c, d): 0.75, (d, e): 1}
    assert nx.get_edge_attributes(graph, "weight") == expected
    with pytest.warns(DataWarning, match="only the links"):
        assert read_complex(tmp_path / "found.graphml") == SimplicialComplex(expected, labels)


def test_graphml_keeps_apart_what_xml_cannot_spell(tmp_path):
    write_complex(SimplicialComplex([(7, "7"), ("7", "a\0")]), tmp_path / "found.graphml")
    assert list(nx.read_graphml(tmp_path / "found.graphml")) == ["7", '"7"', '"a\\u0000"']


@each_labelling
def test_adjacency_matrices(save, labels):
    truth = network(labels)
    matrix = truth.to_adjacency()
    texts = [
        matrix.to_csv(),
        matrix.to_csv(index=False),
        matrix.to_csv(header=False),
        matrix.to_csv(sep=" ", index_label=False),
        matrix.iloc[::-1].to_csv(index_label="Player", sep="\t").encode("utf-16"),
        "Who knows whom\n\n" + (matrix * 0.5).to_csv(sep=";", decimal=","),
        matrix.astype(bool).to_csv(),
        (matrix + np.eye(5, dtype=int)).to_csv(),
        matrix.where(np.triu(matrix) > 0).to_csv(),
        matrix.astype(str).mask(np.eye(5, dtype=bool), "-").to_csv(),
    ]
    for text in texts:
        assert read_complex(save(text)) == truth, text
    assert set(read_weights(save(texts[5])).values()) == {0.5}


def test_a_matrix_with_margins(save):
    truth = network(LABELS["codes"])
    matrix = truth.to_adjacency().rename(columns=str.lower)
    matrix.loc["Total"] = matrix.sum()
    table = matrix.assign(Degree=matrix.sum(axis=1), id=matrix.index)
    assert read_complex(save(table.to_csv(index=False))) == truth
    with pytest.warns(DataWarning, match=r"'Age' in .* left out"):
        assert read_complex(save(table.assign(Age=30).to_csv(index=False))) == truth


def test_matrices_in_other_formats(tmp_path):
    truth, labelled = network(range(5)), network(LABELS["codes"])
    matrix = truth.to_adjacency().to_numpy()
    np.savetxt(tmp_path / "a.txt", matrix * 0.5)
    np.save(tmp_path / "a.npy", matrix)
    scipy.sparse.save_npz(tmp_path / "a.npz", scipy.sparse.csr_array(matrix))
    scipy.io.savemat(tmp_path / "a.mat", {"A": scipy.sparse.csc_array(matrix), "n": 5})
    nx.write_graphml(truth.to_networkx(), tmp_path / "a.graphml")
    labelled.to_adjacency().to_excel(tmp_path / "b.xlsx")
    labelled.to_adjacency().rename_axis("id").to_parquet(tmp_path / "b.parquet")
    for path in tmp_path.iterdir():
        assert read_complex(path) == (truth if path.stem == "a" else labelled), path


@each_labelling
def test_bare_edge_lists(save, tmp_path, labels):
    edges = [tuple(labels[3:]), *network(labels).groups()][::-1]
    for separator, ending in product([" ", ",", "\t", " ; "], ["", "0.5"]):
        rows = (separator.join(map(str, [*edge, ending] if ending else edge)) for edge in edges)
        path = save("# edges\n" + "\n\n".join(rows))
        assert read_complex(path) == SimplicialComplex(edges)
        assert set(read_weights(path).values()) == ({0.5} if ending else set())
    graph = nx.Graph(edges)
    graph.add_edge(labels[0], labels[4], weight=0)
    nx.write_edgelist(graph, tmp_path / "edges.txt")
    assert read_complex(tmp_path / "edges.txt") == SimplicialComplex(edges)


@pytest.mark.parametrize(
    ("text", "groups"),
    [
        ("a b\n", [("a", "b")]),
        ("ann bob\ncy di\n", [("ann", "bob"), ("cy", "di")]),
        ("player3 player4\nplayer1 player2\n", [("player1", "player2"), ("player3", "player4")]),
        ("V1,V2\n1,2\n2,3\n", [(1, 2), (2, 3)]),
        ("V1,V2\nV2,V3\n", [("V1", "V2"), ("V2", "V3")]),
        ("0,1\nann,bob\n", [("ann", "bob")]),
        (",0,1\n0,5,6\n1,6,7\n2,7,9\n", [(5, 6), (6, 7), (7, 9)]),
        ("a b c\nc d\n", [("a", "b", "c"), ("c", "d")]),
        ("1 2 3 4\n5 6 7 8\n", [(1, 2, 3, 4), (5, 6, 7, 8)]),
        ("1 2 1\n1 3 0\n2 3 1\n", [(1, 2), (2, 3)]),
        ("The network of 2024\nP1 P2\nP2 P3\n", [("P1", "P2"), ("P2", "P3")]),
        ("Friends of ours\nann,bob\nbob,cy\n", [("ann", "bob"), ("bob", "cy")]),
        ("giver,taker,tie\nann,bob,1\nbob,cy,0\n", [("ann", "bob")]),
        ("i,j,weight\n1,2,1\n2,3,1\n1,3,0\n", [(1, 2), (2, 3)]),
        ("i,j,k\na,b,c\nc,d,NA\n", [("a", "b", "c"), ("c", "d")]),
        ("Group,Player\n1,a\n2,c\n1,b\n2,d\n", [("a", "b"), ("c", "d")]),
        ("session,members\n1,1 7 13\n1,2 4\n", [(1, 7, 13), (2, 4)]),
        ("group,size,selected\n\"('a b', 'c')\",2,True\n\"('c', 'd')\",2,False\n", [("a b", "c")]),
    ],
)
def test_other_lists(save, text, groups):
    assert read_groups(save(text)) == groups


@pytest.mark.parametrize(
    ("name", "yes", "no"),
    [
        ("Weight", "0.5", "0.0"),
        ("link", "1", "0"),
        ("TIE", "yes", "no"),
        ("tie", "friend", "none"),
        ("connected", "True", "False"),
        ("edge", "x", ""),
        ("w", "3", "0"),
        ("probability", "1", "0"),
    ],
)
def test_a_table_of_all_pairs(save, name, yes, no):
    truth = network(LABELS["codes"])
    pairs = list(combinations(truth.nodes, 2))
    table = pd.DataFrame(pairs, columns=["source", "target"])
    table[name] = [yes if pair in truth.groups() else no for pair in pairs]
    assert read_complex(save(table.to_csv())) == truth
    if no:
        assert len(read_groups(save(table.to_csv()), where={name: no})) == 6


def test_a_weight_of_0_in_other_peoples_hif(save):
    incidences = [{"edge": edge, "node": node} for edge in (0, 1) for node in (edge, edge + 1)]
    document = {"incidences": incidences, "edges": [{"edge": 1, "attrs": {"weight": 0}}]}
    assert read_complex(save(json.dumps(document))) == SimplicialComplex([(0, 1)], [0, 1, 2])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("i,j,friends\n1,2,1\n2,3,0\n", "'friends' holds 0"),
        ("i,j,link\n1,2,1\n2,1,0\n", r"\(1, 2\) both as linked and as not"),
        ("giver,taker\n1,2\n2,3\n", "'giver', 'taker' in row 1.*as a header"),
        ("giver,taker\na,b\nb,c\na,c\n", "'giver', 'taker' in row 1.*as players"),
        ("node1 node2\nnode2 node3\n", "'node1', 'node2' in row 1.*as the header"),
        ("i,j,weight\n1,2,1\n2,3,0\n3,4,\n", "empty in row 4.*read as a link"),
        ("a1,a2\n1,2\n2,3\n", "'a1', 'a2' in row 1.*as players"),
        ("i,j\nP1,P2\np2,P3\n", "'P2' and 'p2'"),
    ],
)
def test_doubts(save, text, message):
    with pytest.warns(DataWarning, match=message):
        read_complex(save(text))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (",a,b,c\na,0,1,0\nb,0,0,1\nc,0,1,0\n", "no direction"),
        (",a,b,c\na,0,1,0\nb,1,0,1\nd,0,1,0\n", "name different players"),
        (",a,b,c\na,0,1,0\nb,1,0,often\nc,0,1,0\n", "'often' in row 3"),
        ("i,j,link\n1,2,1\n2,3,0\n3,4,\n", "'link' is empty in row 4"),
        ("P1 P2 friend\nP2 P3 foe\n", "Head them"),
        ("a b kin\nb c kin\n", "Head them"),
        ("20 ann bob\n40 bob cy\n", "Head them"),
        ("0 1 2 3\n1 2\n2\n3\n", "Head them"),
        ("giver,taker,year\n1,2,2020\n2,3,2021\n", "'year'. Head them"),
        ("Round,Player,Choice,Payoff\n1,a,C,1\n1,b,D,2\n", "Head them"),
    ],
)
def test_what_is_unclear(save, text, message):
    with pytest.raises(ValueError, match=message):
        read_complex(save(text))
