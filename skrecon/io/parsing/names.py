"""How columns are found by name."""

import re
from collections.abc import Collection, Iterable, Sequence
from difflib import get_close_matches
from typing import Any

from skrecon._advice import argument, compose
from skrecon._checks import brief
from skrecon.io.parsing.choices import OpenChoices

#: The usual names of a column, as `name_key` gives them, in tiers from the likeliest down.
UsualNames = Sequence[Collection[str]]
#: The usual names of the two ends of a link.
PAIR_NAMES = [("i", "j"), ("u", "v"), ("source", "target"), ("from", "to")]
PAIR_NAMES += [
    (stem + first, stem + second)
    for stem in ("id", "node", "person", "user", "player")
    for first, second in ("12", "ab", "ij")
]
PAIR_NAMES += [("ego", "alter"), ("src", "dst"), ("sender", "receiver"), ("player", "partner")]
#: The usual names of a column that says whether two players are linked, and how strongly.
LINK_NAMES = {"link", "linked", "tie", "tied", "edge", "connected", "connection", "adjacent"}
LINK_NAMES |= {"present", "exists", "selected", "neighbor", "neighbour", "isedge", "islinked"}
WEIGHT_NAMES = ["weight", "weights", "edgeweight", "w", "strength", "value", "count"]


def name_key(name: Any) -> str:
    """Reduce a column name to what matters: "Player ID" and "player_id (1-9)" give "playerid"."""
    return re.sub(r"\(.*\)|\[.*\]|[\W_]", "", str(name).casefold())


def _spelling(name: Any) -> str:
    """Reduce a name as `name_key` does, but keep what may tell it from another: Choice[2], pay%."""
    text = re.sub(r"(?<=\d)[\W_]+(?=\d)", ":", str(name).casefold())
    return re.sub(r"[\s_.()\[\]]|(?<=\w)-(?=\w)", "", text)


def name_words(name: Any) -> list[str]:
    """Split a name such as "TotalProfit_EUR" into its words, in lower case."""
    return re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", str(name)).casefold())


def find_named(name: Any, names: Sequence[str], source: str) -> str:
    """Find a column that the user named, forgiving letter case and a prefix such as "player."."""
    if (found := match_named(name, names, source)) is not None:
        return found
    near = nearest(name, names)
    hint = "" if near is None else f" The nearest is {near!r}."
    raise ValueError(f"{source} has no column {name!r}.{hint} Choose from {list_names(names)}.")


def nearest(name: Any, names: Sequence[str]) -> str | None:
    """Return the column whose name is most like this one, if any is like it."""
    spelt = {_spelling(each.rpartition(".")[2]): each for each in names}
    key = _spelling(str(name).rpartition(".")[2])
    near = get_close_matches(key, spelt, 1) or [each for each in spelt if key and key in each]
    return spelt[near[0]] if near else None


def match_named(name: Any, names: Sequence[str], source: str) -> str | None:
    """Do as `find_named`, but return None if there is no such column."""
    key = _spelling(name)
    for matches in (
        [each for each in names if each == str(name)],
        [each for each in names if each.casefold() == str(name).casefold()],
        [each for each in names if key and _spelling(each) == key],
        [each for each in names if key and _spelling(each) == "player" + key],
        [each for each in names if key and _bare(each) == key],
        [each for each in names if _bare(each) == "player" + key],
        [each for each in names if key and key in _last_part(each)],
    ):
        if len(matches) > 1:
            raise ValueError(
                f"{name!r} fits several columns of {source}: {brief(matches)}. "
                "Give the full name, or rename one of them."
            )
        if matches:
            return matches[0]
    return None


def _bare(name: str) -> str:
    """Spell a column's name without its unit or its decoration, such as "(EUR)" or "#"."""
    return _spelling(re.sub(r"^\W+|\W+$", "", re.sub(r"\(.*\)|\[.*\]", "", name)))


def _last_part(name: str) -> set[str]:
    last = name.rpartition(".")[2]
    return {_spelling(last), _bare(last)}


def find_usual(
    part: str, usual: UsualNames, names: Sequence[str], source: str, taken: Collection[str] = ()
) -> str | None:
    """Find a column by its usual names. `part` is the argument with which the user can name it.

    Of names that fit equally well, those that are `taken` for another use give way.
    """
    for tier in usual:
        matches = [name for name in names if name_key(name) in tier]
        matches = [name for name in matches if name not in taken] or matches
        if len(matches) > 1:
            raise OpenChoices(
                f"{source} has several possible {part} columns: {brief(matches)}. "
                + compose("Name the right one with {}, or rename the others.", argument(part)),
                {part: matches},
            )
        if matches:
            return matches[0]
    return None


def list_names(names: Iterable[str]) -> str:
    """List column names for a message."""
    return brief((name[:60] for name in names if name), most=40)
