"""The table of ``--memberships``."""

from pathlib import Path
from typing import Any

from skrecon.cli.reading import Records
from skrecon.io.files import atomic_path
from skrecon.io.own_format import write_frame


def write_memberships(estimator: Any, records: Records, path: Path) -> None:
    """Write each record's group, with the user's own columns where several make up a label."""
    table = estimator.memberships(records.observations)
    combined = (records.options.get(part) or () for part in ("run", "node"))
    names = list(dict.fromkeys(name for each in combined if len(each) > 1 for name in each))
    for name, variable in (records.further(names) if names else {}).items():
        cells = records.observations.assign(key=variable)["key"].to_dataframe().reset_index()
        keys = cells[["run", "node", "key"]].dropna().drop_duplicates(["run", "node"])
        heading = f"{name}_in_file" if name in table else name
        table = table.merge(keys.rename(columns={"key": heading}), "left", ["run", "node"])
    with atomic_path(path) as scratch:
        write_frame(table, scratch)
