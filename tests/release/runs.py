"""Seeded simulations, and the commands' JSON reports."""

import contextlib
import io
import json
import tempfile
from functools import partial

from skrecon import Game, SimplicialComplex
from skrecon.cli import main
from skrecon.simulator import make_complex, simulate

# Stated here and not in tests.helpers, which is free to change.
FOUR_PLAYERS = Game.from_tables(
    [*Game(T=1.3, S=-0.4).to_tables(), [[0, 0.9, 0.1, 1.4], [-0.6, 0.7, -0.2, 1]]]
)
ROLES = {"row": Game(T=1.5, S=-0.5, R=2), "column": Game(T=0.7, S=0.3, P=-0.5)}
_ERRORS = {"payoff_noise": 0.1, "strategy_noise": 0.1}
_GAPS = {"missing_payoffs": 0.1, "missing_strategies": 0.1}

#: ``{name: (growth, game, play)}``
_SIMULATED = {
    "imitation": ({"model": "npa"}, "prisoners_dilemma", {}),
    "fermi": ({"model": "pa"}, "snowdrift", {"update": "fermi"}),
    "hot fermi": ({"model": "mix"}, "stag_hunt", {"update": "fermi", "temperature": 2}),
    "random": ({"model": "mix", "B": 0.5, "rho": 0.9}, "harmony", {"update": "random"}),
    "no restarts": ({"model": "pa", "m_tri": 1}, "snowdrift", {"on_consensus": "continue"}),
    "dealt roles": ({"model": "npa"}, ROLES, {"update": "fermi", "run_length": 4}),
    "fixed roles": ({"model": "pa"}, ROLES, {"role": dict(enumerate(["row", "column"] * 4))}),
    "noise and gaps": ({"model": "pa"}, "prisoners_dilemma", _ERRORS | _GAPS),
    "tetrahedra": ({"model": "npa", "max_dim": 3, "rho": 0.9}, FOUR_PLAYERS, {}),
    "public goods": ({"model": "npa", "max_dim": 1}, Game.public_goods(synergy=1.4), {}),
}


def _simulation(growth, game, play):
    truth = make_complex(n_nodes=8, **growth, random_state=1)
    return simulate(truth, game, 16, **play, random_state=2)


SIMULATIONS = {name: partial(_simulation, *case) for name, case in _SIMULATED.items()}


def lettered(complex):
    """Give the players labels that are text."""
    groups = [[f"p{v}" for v in group] for group in complex.simplices()]
    return SimplicialComplex(groups, nodes=[f"p{v}" for v in complex.nodes])


#: Each may read what the earlier ones wrote.
COMMANDS = (
    "simulate --nodes 12 --rounds 100 --payoff-noise 0.01 --seed 0 -o play.nc --truth truth.json",
    "simulate --nodes 12 --rounds 100 --payoffs a:T=1.5,S=-0.5 --payoffs b:snowdrift "
    "--update random --missing-payoffs 0.1 --seed 1 -o roles.csv --truth other.csv",
    "simulate --nodes 12 --rounds 3 --seed 0 -o short.nc",
    "fit play.nc -o found.json",
    "fit play.nc --method glo --alpha 0.5 --threshold 0.5 --holdout 0",
    "fit play.nc --method bayesian --chains 2 --max-iter 45",
    "fit roles.csv --payoffs a:T=1.5,S=-0.5 --payoffs b:snowdrift --method pbp",
    "score play.nc found.json",
    "score other.csv found.json",
)
#: Too few rounds. What it finds, and the words of its doubts, may change.
DOUBTFUL = "fit short.nc"


def reports(commands, sampled=()):
    """Return ``{command: JSON report}``."""
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        found = {command: _report(command) for command in commands}
        found |= {command: _outline(_report(command)) for command in sampled}
        doubts = _report(DOUBTFUL)["doubts"]
    return found | {DOUBTFUL: {"types of doubts": sorted({type(d).__name__ for d in doubts})}}


def _outline(report):
    return {
        key: _outline(v) if isinstance(v, dict) else type(v).__name__ for key, v in report.items()
    }


def _report(command):
    with contextlib.redirect_stdout(io.StringIO()) as output:
        assert main([*command.split(), "--json"]) == 0, command
    return json.loads(output.getvalue())
