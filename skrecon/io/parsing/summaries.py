"""Rows and columns that sum a table up, and are no player."""

import re

import numpy as np
import pandas as pd

from skrecon._advice import compose
from skrecon.exceptions import DataWarning, warn
from skrecon.io.parsing.cells import map_cells, place
from skrecon.io.parsing.columns import refuse_cells
from skrecon.io.parsing.names import name_words

# Not "max" or "min", which are people's names too.
_WORDS = re.compile(
    r"(sub|grand)?totals?|sums?|means?|averages?|avg|median|overall|sd|std|stdev|variance|summe"
    r"|gesamt|mittelwert|durchschnitt|moyenne|promedio|media|gemiddelde|totaal|totale"
)


def refuse_summaries(players: pd.Series) -> None:
    """Refuse a player such as "Mean", and warn of any closing word below numbered players."""
    is_word = map_cells(players, lambda cell: not re.search(r"\d", str(cell))).to_numpy(bool)
    if not is_word.any():
        return
    is_summary = is_word & map_cells(
        players, lambda cell: any(map(_WORDS.fullmatch, name_words(str(cell))))
    ).to_numpy(bool)
    # A wide table's last row has become several.
    is_last = players.index.isin(players.index[-1:])
    is_odd = not is_word.all() or is_summary[is_last].all()
    refuse_cells(
        players,
        is_summary & is_odd,
        compose(
            ", where totals or means stand in place of a player. Delete them, or rule them out "
            "with {where=}."
        ),
    )
    if is_last.sum() > 1 and np.array_equal(is_word, is_last):
        warn(
            f"{players.iloc[-1]!r} in {place(players.index[-1])} is read as a player, though all "
            "others are numbered. If that row sums them up, delete it.",
            DataWarning,
        )
