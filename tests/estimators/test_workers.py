"""Sessions, stretches, chains and alternatives give one result, whoever works on them."""

import warnings
from functools import partial

import pandas as pd
import pytest
from joblib import parallel_config

from skrecon import (
    BlindReconstructor,
    ExactReconstructor,
    Game,
    GLOCReconstructor,
    ImitationReconstructor,
    InfluenceReconstructor,
    PiecewiseReconstructor,
)
from skrecon.cli import main
from skrecon.diagnosis import report
from skrecon.io import read_observations, write_observations
from skrecon.model_selection import observation_curve
from skrecon.simulator import simulate
from tests.estimators.test_sessions import pooled, session
from tests.helpers import play, quick_bayesian, with_values

SESSIONS = [session(letter, seed, payoff_noise=0.01) for seed, letter in enumerate("abcdef")]
SESSIONS[1] = with_values(SESSIONS[1], payoff=SESSIONS[1]["payoff"] + 7)
SESSIONS[4] = with_values(SESSIONS[4], strategy=SESSIONS[4]["strategy"] * 0)


def outcome(make, X, n_jobs):
    """Return all that a fit finds and says."""
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always", UserWarning)
        fit = make(n_jobs=n_jobs).fit(X)
    weights = [each.weights_ for each in getattr(fit, "estimators_", [fit])]
    tried = getattr(fit, "alternatives_", pd.DataFrame()).to_dict()
    warned = [(str(w.message), w.category) for w in said if issubclass(w.category, UserWarning)]
    return weights, fit.doubts_, tried, warned


def test_a_file_of_many_sessions_on_a_dask_cluster(tmp_path, capsys):
    distributed = pytest.importorskip("distributed")
    write_observations(pooled(*SESSIONS), path := tmp_path / "sessions.nc")
    X, sound, offset = read_observations(path), *SESSIONS[:2]

    def work(n_jobs):
        main(["fit", str(path), "--holdout", "0", "--jobs", str(n_jobs)])
        return (
            outcome(GLOCReconstructor, X, n_jobs),
            outcome(GLOCReconstructor, offset, n_jobs),
            observation_curve(
                GLOCReconstructor(), sound, [30], cv=2, n_jobs=n_jobs
            ).values.tolist(),
        )

    alone = work(1)
    said_alone = capsys.readouterr().out
    with (
        distributed.LocalCluster(
            n_workers=1,
            threads_per_worker=2,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        ) as cluster,
        distributed.Client(cluster) as client,
        distributed.get_task_stream(client) as stream,
        parallel_config(backend="dask"),
    ):
        assert work(2) == alone
    assert "In run 'b'" in said_alone
    assert said_alone == capsys.readouterr().out
    assert {"offset", "consensus"} <= {doubt.cause for doubt in alone[0][1]}
    assert sum("_work" in str(task["key"]) for task in stream.data) > 2


@pytest.mark.parametrize(
    "make",
    [
        quick_bayesian,
        ExactReconstructor,
        InfluenceReconstructor,
        partial(ImitationReconstructor, max_dim=1, n_chains=2, max_iter=10, random_state=0),
        partial(PiecewiseReconstructor, GLOCReconstructor()),
    ],
)
def test_workers_share_the_sessions(make):
    X = pooled(session("a", 0), session("b", 1))
    with parallel_config("threading"):
        assert outcome(make, X, 2) == outcome(make, X, None)


@pytest.mark.parametrize(
    "make", [BlindReconstructor, partial(PiecewiseReconstructor, ExactReconstructor(), "drift")]
)
def test_workers_share_the_sessions_of_a_laboratory(make):
    game = Game.from_rule("20 - own + 0.4 * total", size=2)
    X = [simulate([tuple(v[:2]), tuple(v[2:])], game, 6, random_state=0) for v in ("abcd", "efgh")]
    with parallel_config("threading"):
        assert outcome(make, X, 2) == outcome(make, X, None)


def test_alternatives_that_run_out_of_budget_do_so_alike(monkeypatch):
    monkeypatch.setattr(report, "_PASSES", 60)
    X, make = play(payoff_noise=0.01), partial(GLOCReconstructor, "snowdrift")
    alone = outcome(make, X, None)
    assert alone[2]["cause"]
    assert outcome(make, X, 16) == alone
