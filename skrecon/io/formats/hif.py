"""Structures in the Hypergraph Interchange Format (HIF)."""

import json
from pathlib import Path
from typing import Any

from skrecon._checks import as_label, brief, check_memory
from skrecon.io.own_format import VERSION_KEY, check_version
from skrecon.io.parsing.groups import VALUE_NAMES, Listing, Result, has_all_faces


def _is_id(value: Any) -> bool:
    return type(value) in (int, str) or (type(value) is float and value.is_integer())


def _is_number(value: Any) -> bool:
    return type(value) in (int, float)


# The standard's schema: what each field must be, and the required and optional fields of each part.
_ID = ("a string or an integer", _is_id)
_OBJECT = ("an object", lambda value: isinstance(value, dict))
_ARRAY = ("an array", lambda value: isinstance(value, list))
_FIELDS = {
    "network-type": ("undirected, directed or asc", ("undirected", "directed", "asc").__contains__),
    "direction": ("head or tail", ("head", "tail").__contains__),
    "weight": ("a number", _is_number),
    **dict.fromkeys(["node", "edge"], _ID),
    **dict.fromkeys(["metadata", "attrs"], _OBJECT),
    **dict.fromkeys(["incidences", "nodes", "edges"], _ARRAY),
}
_TOP = (["incidences"], ["network-type", "metadata", "nodes", "edges"])
_RECORDS = {
    "incidences": (["edge", "node"], ["weight", "direction", "attrs"]),
    "nodes": (["node"], ["weight", "attrs"]),
    "edges": (["edge"], ["weight", "attrs"]),
}


def write_hif(result: Result, path: Path) -> None:
    """Write every player, and every group from pairs up, or each direction of a pair."""
    edges, incidences = [], []
    for edge, (members, attrs) in enumerate(result.entries):
        # The standard puts the weight on the record, and XGI reads only attrs.
        weight = {"weight": attrs["weight"]} if "weight" in attrs else {}
        edges.append({"edge": edge, **weight, "attrs": attrs})
        if result.is_directed:
            # In a larger group, every member counts for every other.
            ends = (members[:1], members[1:]) if len(members) == 2 else (members, members)
            for direction, nodes in zip(("tail", "head"), ends, strict=True):
                incidences += [{"edge": edge, "node": v, "direction": direction} for v in nodes]
        else:
            incidences += [{"edge": edge, "node": node} for node in members]
    kind = "asc" if result.is_closed else "undirected"
    document = {
        "network-type": "directed" if result.is_directed else kind,
        "metadata": {VERSION_KEY: result.version_with_game, **result.metadata},
        "nodes": [{"node": node} for node in result.structure.nodes],
        "edges": edges,
        "incidences": incidences,
    }
    path.write_text(json.dumps(document, indent=1) + "\n", encoding="utf-8")


def read_hif(text: str, path: Path, keeps_ties: bool = False) -> Listing:
    """Read a simplicial complex, the edges of an undirected hypergraph, or directed ties."""
    document = _parse(text, path)
    if isinstance(document, dict) and isinstance(document.get("metadata"), dict):
        check_version(document["metadata"].get(VERSION_KEY, 1), path)
    _check_record(document, *_TOP, "the top level", path)
    for part, fields in _RECORDS.items():
        for number, record in enumerate(document.setdefault(part, [])):
            _check_record(record, *fields, f"{part}[{number}]", path)
    incidences = document["incidences"]
    is_own = VERSION_KEY in document.get("metadata", {})
    is_directed = document.get("network-type") == "directed" or any(
        "direction" in each for each in incidences
    )
    if is_directed and not (is_own or keeps_ties):
        raise ValueError(
            f"{path} holds a directed hypergraph, and a simplicial complex has no directions. "
            "Remove them, and set its network-type to undirected."
        )
    members: dict[Any, dict[Any, dict[Any, None]]] = {}
    for each in incidences:
        members.setdefault(each["edge"], {}).setdefault(each["node"], {})[each.get("direction")] = (
            None
        )
    listing = Listing(as_label(record["node"]) for record in document["nodes"] + incidences)
    listing.is_directed = is_directed
    stored = {e["edge"]: e.get("attrs", {}) | e for e in document["edges"]}
    for edge, group in members.items():
        fields = stored.get(edge, {})
        values = {name: fields[name] for name in VALUE_NAMES if _is_number(fields.get(name))}
        # skrecon lists only what is in the structure, whatever its weight.
        if is_own or 0 not in values.values():
            where = f"edge {edge!r} of {path}"
            for each in _directions(group, where) if is_directed else [group]:
                listing.add(each, values, where)
    listing.is_open = document.get("network-type") == "undirected" or (
        is_directed and not has_all_faces(listing.groups)
    )
    return listing


def _directions(ends: dict[Any, dict[Any, None]], where: str) -> list[tuple[Any, ...]]:
    """Return a directed edge as a pair from its tail to its head, or as a mutual group."""
    tails, heads = ([v for v in ends if side in ends[v]] for side in ("tail", "head"))
    if len(ends) == 2 and tails and heads:
        return [(a, b) for a in tails for b in heads if a != b] or [tuple(ends)]
    if tails != heads:
        raise ValueError(
            f"Cannot use {where}: only a pair can have a direction, from one tail to one head."
        )
    return [tuple(ends), tuple(ends)[::-1]]


def _parse(text: str, path: Path) -> Any:
    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(record := dict(pairs)) < len(pairs):
            raise ValueError(f"a field repeats among {brief(key for key, _ in pairs)}")
        return record

    check_memory(15 * len(text), f"Reading {path}", "Remove the attributes that you do not need.")
    try:
        return json.loads(text, object_pairs_hook=without_repeats)
    except (ValueError, RecursionError) as error:
        raise ValueError(
            f"{path} is not valid JSON ({error}). Correct it, or export it again."
        ) from error


def _check_record(
    record: Any, required: list[str], optional: list[str], where: str, path: Path
) -> None:
    def invalid(fault: str) -> ValueError:
        return ValueError(
            f"{path} is not valid HIF: {where} {fault}. Correct it, or export it again."
        )

    if not isinstance(record, dict):
        raise invalid("must be an object")
    if absent := [field for field in required if field not in record]:
        raise invalid(f"lacks the field {brief(absent)}")
    for field, value in record.items():
        if field not in required and field not in optional:
            raise invalid(f"has the unknown field {field!r}")
        expected, is_valid = _FIELDS[field]
        if not is_valid(value):
            raise invalid(f"has {field}={repr(value)[:60]}, which must be {expected}")
