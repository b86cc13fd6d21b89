"""GraphML, for Gephi and NetworkX. It holds the players, and links those who share a group."""

import json
import re
from collections import Counter
from io import BytesIO
from itertools import combinations
from pathlib import Path
from typing import Any

import pandas as pd

from skrecon._checks import Label, check_memory, import_extra
from skrecon.adjacency import edges_of_graph
from skrecon.exceptions import DataWarning, warn
from skrecon.io.files import library_errors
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
    """A link has the values of its pair, or else the largest of the groups that hold it."""
    networkx = import_extra("networkx", "networkx")
    ids = _ids(result.structure.nodes)
    links: dict[tuple[Label, Label], dict[str, Any]] = {}
    for group in result.structure.groups():
        for pair in combinations(group, 2):
            link = links.setdefault(pair, {})
            link[_SIZE] = len(group)
            for name, values in result.values.items():
                if group in values and (group == pair or not link.get(f"own {name}")):
                    link[name] = max(values[group], link.get(name, values[group]))
                    link[f"own {name}"] = group == pair
    graph = networkx.Graph()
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


def read(data: bytes, path: Path, request: Request) -> Listing:
    """Read the edges, with their weights."""
    networkx = import_extra("networkx", "networkx")
    check_memory(_BYTES_PER_BYTE * len(data), f"Reading {path}", "Save it as a list of edges.")
    if b"<!ENTITY" in data.replace(b"\0", b""):
        raise ValueError(f"{path} declares XML entities, which are not read. Export it again.")
    with library_errors(path, "GraphML file"):
        graph = networkx.read_graphml(BytesIO(data), force_multigraph=True)
    edges, ids = edges_of_graph(graph)
    label = dict(zip(ids, parse_labels(pd.Series(ids, dtype=object), is_typed=False), strict=True))
    listing, in_larger_group = Listing(label.values()), False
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
