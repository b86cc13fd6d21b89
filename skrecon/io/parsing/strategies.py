"""The ways in which people write "cooperate" and "defect"."""

from typing import Any

import numpy as np
import pandas as pd

from skrecon._advice import argument, compose, phrase
from skrecon._checks import brief
from skrecon.actions import OTHER_GAMES, VOCABULARIES
from skrecon.io.parsing.cells import MISSING, PERHAPS_MISSING, as_text, map_cells, place
from skrecon.io.parsing.choices import OpenChoices


def as_word(cell: Any) -> str:
    """Spell a strategy so that letter case and the type of a number do not matter."""
    return as_text(cell).casefold()


def are_usual_words(words: set[str]) -> bool:
    """Tell whether words all come from one pair that needs no ``cooperate``, such as C and D."""
    return any(words <= vocabulary.keys() for vocabulary in VOCABULARIES)


def holds_strategies(column: pd.Series) -> bool:
    """Tell whether each file's cells are such words, or are empty."""
    by_file = map_cells(column, as_word).groupby(level=0).unique()
    return all(are_usual_words(set(words) - {""}) for words in by_file)


def parse_strategies(column: pd.Series, cooperate: Any) -> np.ndarray:
    """Return 1 to cooperate, 0 to defect and NaN where nothing was recorded."""
    words = map_cells(column, as_word)
    if cooperate is not None:
        return _by_label(column, words, cooperate)
    strategies = np.empty(len(column))
    files = column.index.get_level_values(0)
    for file in files.unique():
        rows = np.asarray(files == file)
        vocabulary = max(VOCABULARIES, key=lambda each: words[rows].isin(each).sum())
        known = words[rows].isin([*vocabulary, *MISSING, *PERHAPS_MISSING])
        if not known.all():
            raise _unclear_labels(column[rows], words[rows], words[rows][~known].iloc[0])
        strategies[rows] = words[rows].map(vocabulary)
    return strategies


def _by_label(column: pd.Series, words: pd.Series, cooperate: Any) -> np.ndarray:
    wanted = as_word(cooperate)
    counts = words[~words.isin(MISSING - {wanted})].value_counts()
    for vocabulary in VOCABULARIES:
        if wanted in vocabulary and set(counts.index) - PERHAPS_MISSING <= vocabulary.keys():
            meaning = {word: side == vocabulary[wanted] for word, side in vocabulary.items()}
            return words.map(meaning).to_numpy(float)
    if wanted not in counts.index:
        raise ValueError(
            phrase(f"cooperate={cooperate!r}", argument("cooperate", cooperate))
            + f" does not occur in column {column.name!r}, which holds "
            f"{_labels(column, words)}. Give the one that means cooperation."
        )
    others = [word for word in counts.index if word != wanted]
    if len(others) > 1:
        others = [word for word in others if word not in PERHAPS_MISSING]
    if len(others) > 1:
        others.sort(key=lambda word: not are_usual_words({wanted, word}))
        raise _unclear_labels(column, words, others[-1])
    return words.map({wanted: 1.0} | dict.fromkeys(others, 0.0)).to_numpy(float)


def _unclear_labels(column: pd.Series, words: pd.Series, stranger: str) -> ValueError:
    found = f"Column {column.name!r} holds {_labels(column, words)}."
    counts = words[~words.isin(MISSING | PERHAPS_MISSING)].value_counts()
    if len(counts) <= 2:
        labels = [column[(words == word).to_numpy()].iloc[0] for word in counts.index]
        message = compose("{} Say which one means cooperation with {cooperate=}.", found)
        return OpenChoices(message, {"cooperate": sorted(labels, key=str)})
    if stranger in counts.index[:2] and counts.index[-1] not in VOCABULARIES[0] | VOCABULARIES[1]:
        stranger = counts.index[-1]
    row = int(np.argmax(words.to_numpy() == stranger))
    return ValueError(
        compose(
            "{} The game has two strategies, so correct or empty the third strategy, {!r} in {}, "
            "list it in {missing=}, or check {strategy=}. For more actions, give {}.",
            found,
            column.iloc[row],
            place(column.index[row]),
            OTHER_GAMES,
        )
    )


def _labels(column: pd.Series, words: pd.Series) -> str:
    distinct = ~words.duplicated().to_numpy() & ~words.isin(MISSING).to_numpy()
    return brief(sorted(column[distinct], key=str)) or "nothing"
