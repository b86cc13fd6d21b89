"""The files that a command writes, checked before the work that fills them."""

import os
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from skrecon._checks import import_extra
from skrecon.io import write_complex
from skrecon.io.files import atomic_path, check_suffix
from skrecon.io.formats import STRUCTURE_WRITERS

_SUFFIXES: dict[str, Collection[str]] = {
    "observations": (".nc", ".csv"),
    "a complex": STRUCTURE_WRITERS,
    "memberships": (".csv",),
    "a picture": (".png", ".pdf", ".svg"),
}


def check_outputs(outputs: dict[str, Path | None], inputs: Iterable[Path | None]) -> list[str]:
    """Refuse any of ``{content: path}`` that cannot or must not be written, and list the paths."""
    taken = [path for path in inputs if path is not None]
    wanted = {content: path for content, path in outputs.items() if path is not None}
    for content, path in wanted.items():
        _check_free(path, taken)
        check_suffix(path, _SUFFIXES[content], content)
        _check_writable(path)
        taken.append(path)
        if path.suffix.lower() == ".graphml":
            import_extra("networkx", "networkx")
    if "a picture" in wanted:
        for module in ("matplotlib", "networkx"):
            import_extra(module, "plot")
    return list(map(str, wanted.values()))


def write_structures(
    structures: Sequence[Any], stretches: Sequence[range], path: Path, others: Iterable[Path | None]
) -> list[str]:
    """Write each stretch to a file of its own, as found-0-69.json for found.json, and list them."""
    paths = [path.with_stem(f"{path.stem}-{each[0]}-{each[-1]}") for each in stretches]
    others = list(others)
    for each in paths:
        check_outputs({"a complex": each}, others)
    for structure, each in zip(structures, paths, strict=True):
        write_complex(structure, each)
    return list(map(str, paths))


def _check_free(path: Path, taken: Collection[Path]) -> None:
    for other in taken:
        both_exist = path.exists() and other.exists()
        if path.samefile(other) if both_exist else path.resolve() == other.resolve():
            raise ValueError(
                f"Writing {path} would overwrite a file that this command uses. "
                "Choose another name."
            )


def _check_writable(path: Path) -> None:
    if path.is_dir():
        raise IsADirectoryError(f"{path} is a folder. Give a file's name.")
    if not os.access(path.resolve().parent, os.W_OK | os.X_OK) or not path.parent.is_dir():
        raise OSError(
            f"Cannot write {path}: the folder {path.parent} is absent or read-only. "
            "Create it, or choose another."
        )


@contextmanager
def picture(path: Path) -> Iterator[Any]:
    """Yield an Axes, and then save it. No window system is involved."""
    figure = import_extra("matplotlib.figure", "plot").Figure((8, 7), layout="constrained")
    yield figure.add_subplot()
    with atomic_path(path) as scratch:
        figure.savefig(scratch, format=path.suffix[1:].lower(), dpi=150, bbox_inches="tight")
