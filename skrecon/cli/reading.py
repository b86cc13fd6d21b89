"""How the commands read records of play, and ask at once for all that they leave open."""

import shlex
import warnings
from argparse import Namespace
from collections.abc import Callable, Sequence
from copy import copy
from typing import Any, NamedTuple

import pandas as pd
import xarray as xr

from skrecon._advice import join, message_of
from skrecon._checks import brief
from skrecon.cli.games import chosen_game
from skrecon.cli.messages import AnsweredError
from skrecon.cli.options import ALL, READING, given
from skrecon.cli.summaries import summarise_observations
from skrecon.cli.values import by_name, by_part
from skrecon.games import as_games, declared_columns
from skrecon.io import parse_where, read_observations
from skrecon.io.parsing.choices import OpenChoices
from skrecon.io.parsing.layouts import PayoffWarning
from skrecon.observations import Observations, held_columns, over_all_cells, run_numbers


class Records(NamedTuple):
    """What was read, and how."""

    #: The game that the options give, "infer", or None.
    game: Any
    observations: Observations
    files: Sequence[Any]
    #: The arguments of `read_observations`.
    options: dict[str, Any]
    #: What the reader said of other columns that may hold the payoffs.
    payoff_doubts: list[str]
    #: Lines for the report, on what was taken without being named.
    notes: list[str]

    def summarise(self) -> tuple[dict[str, Any], str]:
        """Return the start of a report: the entries for JSON, and its first line."""
        data, words = summarise_observations(self.observations)
        line = f"Read {brief([path.name for path in self.files], 3)}: {words}."
        return {"files": list(map(str, self.files)), "data": data}, line

    def further(self, names: Sequence[str]) -> dict[str, xr.Variable]:
        """Read more of the files' columns, for the same rounds and players."""
        # A column's own name need not be one that a rule could use.
        named = {f"further_{number}": name for number, name in enumerate(names)}
        options = self.options | {"columns": self.options["columns"] | named}
        with warnings.catch_warnings(action="ignore"):
            read = read_observations(self.files, **options)
        return {name: read[key].variable for key, name in named.items() if key in read}

    def named_only(self) -> Observations:
        """Drop what the user has not named, as a group's total would explain any payoff."""
        named = [*self.options["columns"], *(["role"] if self.options.get("role") else [])]
        named += declared_columns(as_games(self.game)) if self.game else []
        unnamed = held_columns(self.observations)
        if "role" in self.observations and _may_be_a_total(self.observations):
            unnamed.append("role")
        return self.observations.drop_vars(set(unnamed).difference(named))


def _may_be_a_total(observations: Observations) -> bool:
    """Tell whether the roles are numbers that change within a run."""
    role = pd.DataFrame(over_all_cells(observations, "role").values)
    if any(isinstance(each, str) for each in pd.unique(role.to_numpy().ravel())):
        return False
    return len(role) == 1 or bool(role.groupby(run_numbers(observations)).nunique().max().max() > 1)


#: Raises if the records, with these options, leave a choice open or cannot be used.
Check = Callable[[Namespace, Records], Any]


def read_records(args: Namespace, check: Check, *other_games: str) -> Records:
    """Read the files. `other_games` are further words that ``--game`` may take.

    Where a choice is open, the likeliest answer is tried, but only to find the next open choice.
    """
    try:
        return _read(args, check, other_games)
    except OpenChoices as first:
        error: ValueError | None = first
    trial, questions, added = copy(args), [], dict[str, str]()
    # Each pass answers at least one more option, so there are few.
    while isinstance(error, OpenChoices):
        questions.append(message_of(error))
        guesses = {name: each[0] for name, each in error.candidates.items() if each}
        if not guesses or guesses.keys() & added.keys():
            break
        for name, guess in guesses.items():
            option = next(option for option in ALL if option.name == name)
            setattr(trial, option.dest, [guess] if option.repeats else guess)
            added[name] = option.spell(guess) or ""
        error = _fault_of(trial, check, other_games)
    command = " ".join(["skrecon", shlex.join(args.words), *added.values()]) if added else ""
    raise AnsweredError(join(" ", dict.fromkeys(questions)), command)


def _fault_of(args: Namespace, check: Check, other_games: Sequence[str]) -> ValueError | None:
    try:
        with warnings.catch_warnings(action="ignore"):
            _read(args, check, other_games)
    except ValueError as error:
        return error
    return None


def _read(args: Namespace, check: Check, other_games: Sequence[str]) -> Records:
    columns = by_name(args.column)
    game = chosen_game(args, columns, *other_games)
    options: dict[str, Any] = given(args, READING) | {
        "where": parse_where(args.where),
        # Any game of two strategies names the cell that holds a third.
        "game": "prisoners_dilemma" if game == "infer" else game,
        "columns": columns,
    }
    if args.missing:
        declared = declared_columns(as_games(game)) if game and game != "infer" else []
        parts = ["strategy", "payoff", "role", *columns, *declared]
        options["missing"] = by_part(args.missing, parts)
    said: list[warnings.WarningMessage] = []
    notes = []
    try:
        with warnings.catch_warnings(record=True) as said:
            try:
                observations = read_observations(args.files, **options)
            except OpenChoices as error:
                if not (name := error.sole_action):
                    raise
                options["strategy"] = name
                notes.append(f"Took {name!r} for the action, as no other column can be.")
                observations = read_observations(args.files, **options)
        observations = observations.with_game(None) if game == "infer" else observations
        causes = [message_of(each.message) for each in said if each.category is PayoffWarning]
        records = Records(game, observations, args.files, options, causes, notes)
        check(args, records)
    except ValueError as error:
        said = [each for each in said if str(each.message) != str(error)]
        raise
    finally:
        for each in said:
            warnings.warn_explicit(each.message, each.category, each.filename, each.lineno)
    return records
