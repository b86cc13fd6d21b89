"""Labels that are probably one label, typed in two ways."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Sequence
from difflib import SequenceMatcher
from itertools import combinations
from typing import Any

import numpy as np

from skrecon.exceptions import DataWarning, warn

# How alike, for difflib, "Anne" and "Ann" must be.
_CLOSE = 0.8
# Labels are compared in pairs only among this many, to bound the time.
_MOST_COMPARED = 200


def _skeleton(label: Any) -> str:
    """Reduce a label so that P07, p07, P7, PO7 and "P 07" are alike, and Zoë and Zoe."""
    text = unicodedata.normalize("NFKD", str(label)).casefold()
    text = "".join(letter for letter in text if not unicodedata.combining(letter))
    text = re.sub(r"(?<=\d)\.0$", "", re.sub(r"(?<=.)o(?=\d)|(?<=\d)o$", "0", text))
    text = re.sub(r"(?<!\d)0+(?=\d)", "", text)
    # Marks between digits stay, since 1-12 is not 11-2. So does a minus sign.
    return re.sub(r"(?<=[^\d])[\s_.'-]+|[\s_.'-]+(?=\D|$)", "", text) or text


def _alike(labels: Sequence[Any]) -> list[tuple[int, int]]:
    places = defaultdict(list)
    for place, label in enumerate(labels):
        places[_skeleton(label)].append(place)
    return [pair for each in places.values() for pair in combinations(each[:_MOST_COMPARED], 2)]


def warn_of_lookalikes(labels: Iterable[Any], kind: str) -> None:
    """Warn of labels that differ only in letter case, spacing, accents or leading zeros."""
    listed = list(labels)
    _warn(listed, _alike(listed), kind, "")


def warn_of_split_players(labels: Sequence[Any], present: np.ndarray, run: np.ndarray) -> None:
    """Warn of players with nearly the same label who are never in a round together.

    `present` is rounds by players. Two who share a round are two, however alike their labels.
    """
    pairs = _alike(labels)
    # A slip such as "Anne" leaves two players with gaps, in one run.
    by_digits = defaultdict(list)
    for place in np.flatnonzero(~present.all(axis=0)).tolist():
        by_digits[re.sub(r"\D", "", _skeleton(labels[place]))].append(place)
    for places in by_digits.values():
        for a, b in combinations(places[:_MOST_COMPARED], 2):
            if (present[:, a] & present[:, b]).any():
                continue
            matcher = SequenceMatcher(None, _skeleton(labels[a]), _skeleton(labels[b]))
            is_close = _CLOSE <= matcher.ratio() < 1
            if is_close and not set(run[present[:, a]]).isdisjoint(run[present[:, b]]):
                pairs.append((a, b))
    apart = [(a, b) for a, b in pairs if not (present[:, a] & present[:, b]).any()]
    _warn(labels, apart, "players", ", who are never in a round together")


def _warn(labels: Sequence[Any], pairs: list[tuple[int, int]], kind: str, evidence: str) -> None:
    if pairs:
        named = "; ".join(f"{labels[a]!r} and {labels[b]!r}" for a, b in pairs[:8])
        more = f" (and {len(pairs) - 8} more pairs)" if len(pairs) > 8 else ""
        warn(
            f"{named}{more} were read as different {kind}{evidence}. If they are the same, spell "
            "them alike.",
            DataWarning,
        )
