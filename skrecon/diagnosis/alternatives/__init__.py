"""The alternatives to a sound record: what each fits, when that counts, and how it is worded."""

from skrecon.diagnosis.alternatives import (
    averaged,
    constraints,
    cumulative,
    directed,
    hidden_player,
    lag,
    offset,
    open_groups,
    other_game,
    outliers,
    reading,
    reversed,
    structure_changed,
    unit,
    weighted,
    whole_rounds,
    wrong_strategies,
)
from skrecon.diagnosis.compare import Family

#: Those with the fewest free parameters come first.
FAMILIES: tuple[Family, ...] = (
    reading.family(cumulative.readings, lag.readings, reversed.readings),
    whole_rounds.alternatives,
    offset.for_all,
    unit.alternatives,
    averaged.alternatives,
    other_game.coefficients,
    offset.for_each_player,
    constraints.alternatives,
    open_groups.alternatives,
    structure_changed.alternatives,
    wrong_strategies.alternatives,
    hidden_player.alternatives,
    directed.alternatives,
    weighted.alternatives,
    outliers.alternatives,
    other_game.tables,
    structure_changed.by_drift,
)
