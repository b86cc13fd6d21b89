"""Which columns to suggest where none has a usual name. Nothing is read on such a guess."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence

from skrecon.io.parsing.layouts import is_like_payoff
from skrecon.io.parsing.names import name_words
from skrecon.io.parsing.reshaping import splits
from skrecon.io.parsing.tables import Table

# How the words for each part begin.
_LIKE = {
    "time": re.compile(r"round|perio|rund|rond|tour|trial|step|wave|day|week|turn|iter"),
    "node": re.compile(r"subj|sujet|particip|[ps]?id$|user|name|spieler|teiln|jugador|joueur"),
    "strategy": re.compile(
        r"contrib|invest|offer|bid|effort|guess|price|amount|donat|extract|sent|vote|pick|cho[io]"
        r"|decis|act|beitrag|wahl|entsch"
    ),
}
# What lab software records besides the play.
_BOOKKEEPING = {"group", "treatment", "session", "subsession", "participant", "participate"}
_BOOKKEEPING |= {"ztree", "id", "code", "label", "role", "time", "total", "index", "unnamed"}


def ranked(table: Table, candidates: Mapping[str, Sequence[str]]) -> dict[str, list[str]]:
    """Put the likeliest column for each part first, and offer none first for two parts."""
    is_keyless = len(candidates.keys() & {"time", "node"}) == 1 and "strategy" in candidates
    if is_keyless and (stems := _numbered_stems(table.names)):
        # The table is wide, so the other parts follow from the strategies' name.
        return {"strategy": by_likeness("strategy", stems)}
    varies = {
        name: table.cells.iloc[:, position].nunique() > 1
        for position, name in enumerate(table.names)
        if name
    }
    result: dict[str, list[str]] = {}
    for part, names in candidates.items():
        free = [n for n in names if n in varies and not any(n in r[:1] for r in result.values())]
        result[part] = sorted(by_likeness(part, free), key=lambda name: not varies[name])
    return result


def by_likeness(part: str, names: Sequence[str]) -> list[str]:
    """Sort names by how well they suit a part."""
    return sorted(names, key=lambda name: _unlikeness(part, name))


def _unlikeness(part: str, name: str) -> tuple[bool, ...]:
    words = name_words(name)
    like = {each for each, start in _LIKE.items() if any(map(start.match, words))}
    like |= {"payoff"} if is_like_payoff(name) else set()
    is_bookkeeping = part in ("strategy", "payoff") and not _BOOKKEEPING.isdisjoint(words)
    return is_bookkeeping, part not in like, bool(like - {part})


def _numbered_stems(names: Sequence[str]) -> list[str]:
    """List what names such as "bid_1" and "bid_2" have in common."""
    stems = Counter(
        next((stem for stem, key in splits(name) if key[-1].isdigit() and len(stem) > 1), "")
        for name in names
    )
    return [stem for stem, count in stems.items() if stem and count > 1]
