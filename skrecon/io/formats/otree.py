"""oTree's exports: one app as a long table, or all apps side by side."""

import re
from collections import defaultdict
from dataclasses import replace

import pandas as pd

from skrecon._advice import compose
from skrecon._checks import brief
from skrecon.io.parsing.choices import OpenChoices
from skrecon.io.parsing.guesses import by_likeness
from skrecon.io.parsing.layouts import PLAIN, Layout
from skrecon.io.parsing.names import list_names, name_key
from skrecon.io.parsing.request import Request
from skrecon.io.parsing.tables import Table, stack

_STRATEGIES = {"player" + name for name in PLAIN["strategy"][0]}
OTREE: Layout = {
    "time": [{"subsessionroundnumber"}],
    # Not id_in_group, which repeats in every group, nor the code, which is new in every session.
    "node": [{"participantidinsession"}, {"participantidinsessiondisplay"}, {"participantcode"}],
    "strategy": [_STRATEGIES],
    "payoff": [{"playerpayoff"}],
    "run": [{"sessioncode"}],
    "role": [{"playerrole"}],
}
_WIDE_NAME = re.compile(r"(.+)\.(\d+)\.((?:player|group|subsession)\..+)", re.IGNORECASE)


def to_long(table: Table, request: Request) -> tuple[Table, Layout] | None:
    """Return the rows of one app, if the table has the columns of either kind of export."""
    if not any(
        name_key(name) in OTREE["time"][0] or _WIDE_NAME.fullmatch(name) for name in table.names
    ):
        return None
    return _one_app(table, request.app, request.named("strategy")), OTREE


def _one_app(table: Table, app: str | None, strategy: str | None) -> Table:
    """Turn ``<app>.<round>.player.<field>`` columns into the export of one app."""
    apps: dict[str, dict[str, dict[int, str]]] = defaultdict(lambda: defaultdict(dict))
    common = []
    for position, name in enumerate(table.names):
        if wide := _WIDE_NAME.fullmatch(name):
            apps[wide[1]][wide[2]][position] = wide[3].lower()
        else:
            common.append(position)
    if not apps:
        return table
    if table.cells.columns.drop("", errors="ignore").has_duplicates:
        repeated = table.cells.columns[table.cells.columns.duplicated()]
        raise ValueError(f"{table.source} repeats the columns {brief(repeated)}. Keep one of each.")
    fields = {name: {f for each in apps[name].values() for f in each.values()} for name in apps}
    shared = table.cells.iloc[:, common].drop(columns="", errors="ignore")
    rounds = []
    for number, columns in apps[_choose_app(fields, app, strategy, table.source)].items():
        own = table.cells.iloc[:, list(columns)].set_axis(list(columns.values()), axis=1)
        # The cells are all empty for sessions that did not have this app, or this many rounds.
        took_part = (own != "").any(axis=1).to_numpy()
        own = own.assign(**{"subsession.round_number": number})
        rounds.append(pd.concat([shared, own], axis=1)[took_part])
    return replace(table, cells=stack(rounds))


def _choose_app(
    fields: dict[str, set[str]], app: str | None, strategy: str | None, source: str
) -> str:
    if app is None:
        wanted = _STRATEGIES
        if strategy is not None:
            wanted = {name_key(strategy), "player" + name_key(strategy)}
        fitting = [name for name in fields if wanted.intersection(map(name_key, fields[name]))]
        if not fitting:
            names = sorted(set().union(*fields.values()), reverse=True)
            raise OpenChoices(
                f"Cannot find the strategy in any app of {source}. "
                + compose("Pass {strategy=}, choosing from {}.", list_names(names)),
                {"strategy": by_likeness("strategy", names) if strategy is None else []},
            )
        if len(fitting) > 1:
            raise OpenChoices(
                f"Several apps of {source} hold strategies: {brief(fitting)}. "
                + compose("Choose one with {app=}."),
                {"app": fitting},
            )
        return fitting[0]
    if app not in fields:
        raise ValueError(f"{source} has no app {app!r}. Choose from {list_names(fields)}.")
    return app
