"""GraphML, for Gephi and NetworkX. It holds the players, and links those who share a group."""

import json
import re
from collections import Counter
from io import BytesIO
from itertools import combinations, permutations
from pathlib import Path
from typing import Any

import pandas as pd

from skrecon._checks import Label, check_memory, import_extra
from skrecon.adjacency import edges_of_graph
from skrecon.exceptions import DataWarning, warn
from skrecon.io.files import library_errors
from skrecon.io.own_format import VERSION_KEY, check_version
from skrecon.io.parsing.columns import parse_labels
from skrecon.io.parsing.groups import VALUE_NAMES, Listing, Result
from skrecon.io.parsing.request import Request

#: The attribute of a link that holds the size of the largest group with both its ends.
_SIZE = "group_size"
_NOT_XML = re.compile("[\0-\x1f\ud800-\udfff\ufffe\uffff]")
# What NetworkX takes while it reads, for each byte of the file.
_BYTES_PER_BYTE = 25


def recognises(data: bytes) -> bool:
    """Tell GraphML by its root element."""
    start = data[:2000].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")
    return start.startswith(b"<") and b"<graphml" in start


def write_graphml(result: Result, path: Path) -> None:
    """A link has the values of its pair, or else the strongest of the groups that hold it."""
    networkx = import_extra("networkx", "networkx")
    ids = _ids(result.structure.nodes)
    links: dict[tuple[Label, Label], dict[str, Any]] = {}
    ranks: dict[tuple[tuple[Label, Label], str], tuple[bool, float]] = {}
    for members, values in result.entries:
        is_pair = len(members) == 2
        each_link = permutations if result.is_directed and not is_pair else combinations
        for pair in each_link(members, 2):
            link = links.setdefault(pair, {})
            link[_SIZE] = len(members)
            for name, value in values.items():
                # A standard error goes with its weight.
                rank = is_pair, abs(values["weight"] if name == "standard_error" else value)
                if rank >= ranks.get((pair, name), rank):
                    link[name], ranks[pair, name] = value, rank
    graph = networkx.DiGraph() if result.is_directed else networkx.Graph()
    if result.version == 3 or any(link.get("weight", 0) < 0 for link in links.values()):
        graph.graph[VERSION_KEY] = 3
    graph.add_nodes_from((each, {"label": each}) for each in ids.values())
    for (a, b), link in links.items():
        graph.add_edge(ids[a], ids[b], **{n: link[n] for n in (*VALUE_NAMES, _SIZE) if n in link})
    networkx.write_graphml_xml(graph, path, named_key_ids=True)


def _ids(nodes: tuple[Label, ...]) -> dict[Label, str]:
    """Spell each label as it is, unless XML cannot, or "7" would be taken for the player 7."""
    counts = Counter(map(str, nodes))
    ids = {
        n: json.dumps(n) if counts[str(n)] > 1 or _NOT_XML.search(str(n)) else str(n) for n in nodes
    }
    return ids if len(set(ids.values())) == len(ids) else {node: json.dumps(node) for node in nodes}


def _unsigned(graph: Any) -> Any:
    """Return a copy whose links have neither direction nor sign."""
    copy = graph.to_undirected()
    for _, _, stored in copy.edges(data=True):
        if isinstance(stored.get("weight"), int | float):
            stored["weight"] = abs(stored["weight"])
    return copy


def read(data: bytes, path: Path, request: Request) -> Listing:
    """Read the edges, with their weights."""
    networkx = import_extra("networkx", "networkx")
    check_memory(_BYTES_PER_BYTE * len(data), f"Reading {path}", "Save it as a list of edges.")
    if b"<!ENTITY" in data.replace(b"\0", b""):
        raise ValueError(f"{path} declares XML entities, which are not read. Export it again.")
    with library_errors(path, "GraphML file"):
        graph = networkx.read_graphml(BytesIO(data), force_multigraph=True)
    check_version(graph.graph.get(VERSION_KEY, 1), path)
    keeps_ties = request.keeps_ties or VERSION_KEY in graph.graph
    edges, ids = edges_of_graph(_unsigned(graph) if keeps_ties else graph)
    if keeps_ties and graph.is_directed():
        edges = [(a, b) for a, b, weight in graph.edges(data="weight") if a != b and weight != 0]
    label = dict(zip(ids, parse_labels(pd.Series(ids, dtype=object), is_typed=False), strict=True))
    listing, in_larger_group = Listing(label.values()), False
    listing.is_directed = keeps_ties and graph.is_directed()
    for a, b in edges:
        stored = next(iter(graph[a][b].values()))
        values = {n: stored[n] for n in VALUE_NAMES if isinstance(stored.get(n), int | float)}
        listing.add((label[a], label[b]), values, str(path))
        in_larger_group |= stored.get(_SIZE, 2) != 2
    if in_larger_group:
        warn(
            f"{path} holds only the links of its groups of three or more. To keep the groups, "
            "save the result as .json or .csv.",
            DataWarning,
        )
    return listing
