"""Each option that a doubt or an error advises gets the command further."""

import json
import re
import shlex
from functools import cache

import numpy as np
import pandas as pd
import pytest

from skrecon import _checks
from skrecon.cli import main, spelling
from skrecon.io import write_observations
from tests.helpers import play
from tests.test_advice import advice_in_source

RULE = "--rule '20 - own + 0.4 * total' --size 4"
PAIRS = "--rule 'own * other' --size 2"
GAME = "--payoffs R=3,T=5,S=0,P=1"
EDGES = f"{GAME} --max-dim 1"

#: A command, and the options that it must advise. What the user chooses is in brackets.
CASES = [
    # Reading
    (f"fit renamed.csv {RULE}", "--time [when] --node [who] --strategy [x]"),
    (f"fit two_payoffs.csv {RULE}", "--payoff [profit]"),
    (f"fit points.csv {RULE}", "--payoff [my_points]"),
    ("fit points.csv", "--no-payoffs"),
    (f"fit actions_matrix.csv {RULE}", "--payoffs-from [payoffs_matrix.csv]"),
    (f"fit twice.csv {RULE}", "--run [day]"),
    (f"fit twice.csv {RULE}", "--where [day=1]"),
    (f"fit book.xlsx {RULE}", "--sheet [first]"),
    (f"fit otree.csv {RULE}", "--app [goods]"),
    (f"fit czech.csv {RULE}", "--encoding [cp1250]"),
    ("fit thousands.csv --rule '(20 - own + 0.4 * total) / 10' --size 4", "--decimal ."),
    (f"fit late_word.csv {RULE}", "--missing [late]"),
    (f"fit in_out.csv {EDGES}", "--cooperate [in]"),
    (f"fit balance.csv {RULE} --balance 10", "--cumulative"),
    ("audit teams.csv", "--group [team]"),
    # The game
    ("fit network.csv --method glo", "--game [game.json]"),
    ("fit network.csv --method glo", "--payoffs R=3,T=5,S=0,P=1"),
    ("fit lab.csv --method glo", "--rule ['20 - own + 0.4 * total'] --size [4]"),
    (f"fit lab.csv {RULE.replace('size 4', 'size 1')}", "--size 4"),
    ("fit teams.csv --rule '20 - own + 0.4 * total + 0 * team' --size 4", "--column [team]"),
    ("fit teams.csv --rule '20 - own + 0.4 * total + 0 * role' --size 4", "--role [team]"),
    (
        "fit seats.csv --column gift --column seat --size 2 "
        "--rule 'own + (other.gift if seat else other)'",
        "--requires ['count(seat == 1) == 1']",
    ),
    (
        "simulate --rule 'own * chance' --size 2 --model groups --nodes 4 --output new.nc",
        "--chance 0,1",
    ),
    ("simulate --rule \"own == 'a'\" --size 2 --nodes 6 --output new.nc", "--actions [a,b]"),
    ("simulate --nodes 9999999 --output new.nc", "--nodes [6]"),
    ("simulate --nodes 6 --rounds 9999999 --output new.nc", "--rounds [6]"),
    # Faults of the record
    (f"fit totals.csv {RULE}", "--cumulative"),
    (f"fit balance.csv {RULE} --cumulative", "--balance 10"),
    (f"fit lagged.csv {RULE}", "--lag 1"),
    (f"fit coded.csv {RULE}", "--missing -99"),
    (f"fit timeouts.csv {RULE}", "--missing payoff=0"),
    (f"fit unpaid.csv {RULE}", "--missing payoff=0"),
    (f"fit typo.csv {RULE} --outliers keep", "--outliers auto"),
    (f"fit swapped.csv {EDGES}", "--cooperate 0"),
    (f"fit swapped_letters.csv {EDGES}", "--cooperate D"),
    (f"fit endowed.csv {RULE}", "--fit-intercept"),
    (f"fit each_endowed.csv {RULE}", "--fit-intercept player"),
    (f"fit cents.csv {RULE}", "--fit-scale"),
    (f"fit averaged.csv {EDGES}", "--aggregate mean"),
    (f"fit network.csv {EDGES} --aggregate mean", "--aggregate sum"),
    (f"fit open.csv {GAME}", "--closed no"),
    (f"fit signed.csv {PAIRS}", "--weighted --positive no --method glo"),
    (f"fit directed.csv {PAIRS}", "--directed --method pbp"),
    (f"fit redrawn.csv {PAIRS}", "--breaks round --method exact --groups-per-player 1"),
    (f"fit changed.csv {RULE}", "--breaks auto"),
    (f"fit drifting.csv {PAIRS}", "--breaks drift --method exact"),
    # The method
    ("fit lab.csv --rule '20 - own + 0.5 * total' --size 4", "--method blind"),
    (f"fit noisy.csv {RULE} --method exact", "--method gloc"),
    (f"fit noisy.csv {RULE} --method exact", "--tolerance [0.5]"),
    (f"fit lab.csv {RULE} --method exact --time-limit 1e-9", "--time-limit [60]"),
    (f"fit network.csv {EDGES} --alpha 1e6", "--alpha auto"),
    (f"fit network.csv {EDGES} --threshold 5", "--threshold auto"),
    (f"fit noisy_network.csv {EDGES} --max-iter 1 --tol 1e-12", "--max-iter [100]"),
    (f"fit noisy_network.csv {EDGES} --max-iter 1 --tol 1e-12", "--tol [1]"),
    (f"fit gap.csv {EDGES}", "--method bayesian"),
    ("fit network.csv --max-dim 1 --method bayesian", "--game infer"),
    (
        f"fit short.csv {EDGES} --method bayesian --chains 1",
        "--known [links.csv] --forbidden [others.csv]",
    ),
    ("fit faint.nc --method bayesian --chains 2 --max-iter 2", "--chains [4] --max-iter [100]"),
    ("fit graded.csv --method gloc", "--method influence"),
    (f"fit many.csv {GAME} --method pbp --pursuit plain", "--pursuit faces_first"),
    ("fit graded.csv --regression logistic", "--regression linear"),
    ("fit choices.csv --max-dim 1 --method gloc --max-iter 20 --chains 1", "--method imitation"),
    ("fit choices.csv --max-iter 20 --chains 1", "--max-dim 1"),
    (
        "fit responses.nc --no-payoffs --max-dim 1 --update imitation --max-iter 20 --chains 1",
        "--update auto",
    ),
]
#: Options that messages name as what was given, and never as a cure.
ONLY_NAMED = {"--inertia", "--leaning", "--separate no", "--update response"}


def long(actions, payoffs=None, **columns):
    rounds, players = np.indices(actions.shape)
    values = {"round": rounds + 1, "player": players, "action": actions, "payoff": payoffs}
    return pd.DataFrame({n: v.ravel() for n, v in (values | columns).items() if v is not None})


def goods(actions, order):
    paid = 20.0 - actions
    for group in np.reshape(order, (-1, 4)):
        paid[:, group] += 0.4 * actions[:, group].sum(axis=1, keepdims=True)
    return paid.round(1)


def dilemma(actions, links):
    """Pay 3, 0, 5 or 1 on each link. `links` is one matrix, or one for each round."""
    cooperators, degree = np.einsum("...ij,...j->...i", links, actions), links.sum(axis=-1)
    return np.where(actions, 3 * cooperators, 4 * cooperators + degree)


@cache
def tables():
    rng = np.random.default_rng(0)
    given, team = rng.integers(0, 21, (12, 8)), np.tile(np.arange(8) // 4, (12, 1))
    paid, when = goods(given, range(8)), np.arange(12)[:, None]
    lab, some = long(given, paid), np.arange(96).reshape(12, 8) % 19 == 3
    ring = np.roll(np.eye(8, dtype=int), 1, axis=1)
    links = ring + ring.T
    links[0, 2] = links[2, 0] = links[0, 4] = links[4, 0] = links[0, 5] = links[5, 0] = 1
    chose, effort = rng.integers(0, 2, (40, 8)), rng.integers(1, 100, (20, 8))
    earned, strength = dilemma(chose, links), np.triu(links * rng.uniform(0.5, 2, (8, 8)))
    signed = strength * np.where(np.arange(8) == 1, -1, 1)
    longer = rng.integers(1, 100, (40, 8))
    partner = np.array([(order := rng.permutation(8))[order.argsort() ^ 1] for _ in effort])
    history = np.repeat(links[None], 20, axis=0)
    for t in range(1, 20):
        i, j = rng.choice(8, 2, replace=False)
        history[t:, [i, j], [j, i]] ^= 1
    # A triangle pays 3, 2 or 0 to a cooperator, and 5, 3 or 1 to a defector.
    triangle = np.zeros_like(earned)
    trio = chose[:, [1, 3, 6]]
    triangle[:, [1, 3, 6]] = np.array([[1, 2, 5], [0, 3, 3]])[trio, trio.sum(1)[:, None] - trio]
    choices = rng.integers(0, 2, (100, 4))
    for t in range(1, 100):
        choices[t] = np.where(rng.random(4) < 0.8, choices[t - 1, [1, 0, 3, 2]], choices[t])
    crowd = rng.integers(0, 2, (40, 200))
    seat = np.tile([0, 1], (20, 4))
    gift, facing = np.where(seat, np.nan, effort[::-1]), np.arange(8) ^ 1
    wide = {"participant.id_in_session": range(8)}
    for app, t in ((app, t) for app in ("goods", "trial") for t in range(12)):
        wide |= {f"{app}.{t + 1}.player.action": given[t], f"{app}.{t + 1}.player.payoff": paid[t]}
    return {
        "lab": lab,
        "renamed": lab.set_axis(["when", "who", "x", "payoff"], axis=1),
        "two_payoffs": lab.assign(profit=lab["payoff"], payoff=1.5),
        "points": lab.rename(columns={"payoff": "my_points"}),
        "actions_matrix": pd.DataFrame(given).add_prefix("P").assign(round=when + 1),
        "payoffs_matrix": pd.DataFrame(paid).add_prefix("P").assign(round=when + 1),
        "twice": pd.concat([lab.assign(day=1), lab.assign(day=2)]),
        "otree": pd.DataFrame(wide),
        "late_word": long(given, np.where(some, "late", paid)),
        "teams": long(given, paid, team=team),
        "seats": long(
            effort, effort + np.where(seat, effort, gift)[:, facing], seat=seat, gift=gift
        ),
        "totals": long(given, paid.cumsum(axis=0).round(1)),
        "balance": long(given, 10 + paid.cumsum(axis=0).round(1)),
        "lagged": long(given, np.roll(paid, 1, axis=0)),
        "coded": long(given, np.where(some, -99, paid)),
        "typo": long(given, paid + 900 * (np.arange(96).reshape(12, 8) == 30)),
        "timeouts": long(given, np.where(some, 0, paid)),
        "unpaid": long(given, np.where(when > 9, paid, 0)),
        "endowed": long(given, paid + 7),
        "each_endowed": long(given, paid + 5 * np.arange(8)),
        "cents": long(given, paid * 100),
        "changed": long(given, np.where(when < 6, paid, goods(given, [0, 2, 4, 6, 1, 3, 5, 7]))),
        "noisy": long(given, paid + rng.uniform(-0.1, 0.1, paid.shape)),
        "network": long(chose, earned),
        "noisy_network": long(chose, earned + rng.normal(0, 0.3, earned.shape)),
        "short": long(chose[:2], earned[:2] + rng.normal(0, 0.1, (2, 8))),
        "links": pd.DataFrame(np.argwhere(np.triu(links)), columns=["source", "target"]),
        "others": pd.DataFrame(np.argwhere(np.triu(1 - links, 1)), columns=["source", "target"]),
        "gap": long(np.where(np.arange(320).reshape(40, 8) == 9, np.nan, chose), earned),
        "in_out": long(np.where(chose, "in", "out"), earned),
        "swapped": long(1 - chose, earned),
        "swapped_letters": long(np.where(chose, "D", "C"), earned),
        "averaged": long(chose, earned / links.sum(axis=1)),
        "open": long(chose, earned + triangle),
        "signed": long(longer, longer * (longer @ (signed + signed.T))),
        "directed": long(effort, effort * (effort @ ring)),
        "redrawn": long(effort, effort * np.take_along_axis(effort, partner, 1))[:48],
        "drifting": long(effort, effort * np.einsum("tij,tj->ti", history, effort))[:64],
        "many": long(crowd, dilemma(crowd, np.eye(200, dtype=int)[np.arange(200) ^ 1])),
        "graded": long(given),
        "choices": long(choices),
    }


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    path = tmp_path_factory.mktemp("advice")
    for name, table in tables().items():
        table.to_csv(path / f"{name}.csv", index=False)
    lab = tables()["lab"]
    lab.assign(note="příliš žluťoučký").to_csv(path / "czech.csv", index=False, encoding="cp1250")
    tenths = lab.assign(payoff=lab["payoff"] / 10)
    tenths.to_csv(path / "thousands.csv", index=False, sep=";", float_format="%.3f")
    with pd.ExcelWriter(path / "book.xlsx") as book:
        for name in ("first", "second"):
            lab.to_excel(book, sheet_name=name, index=False)
    write_observations(play(n_rounds=15, payoff_noise=0.5), path / "faint.nc")
    responses = {"update": "response", "temperature": 0.3, "growth": {"max_dim": 1}}
    write_observations(play("snowdrift", 6, 150, **responses), path / "responses.nc")
    (path / "game.json").write_text('{"R": 3, "T": 5, "S": 0, "P": 1}')
    return path


def each_option(text):
    return re.split(r" (?=--)", text)


def as_advised(option):
    return re.sub(r" \[.*\]", "", option)


def followed(command, options):
    """Add the options, in place of any that the command has."""
    flags = {option.split()[0] for option in options}
    kept = [each for each in each_option(command) if each.split()[0] not in flags]
    return " ".join([*kept, *options]).replace("[", "").replace("]", "")


@pytest.mark.parametrize(("command", "advice"), CASES)
def test_following_the_advice_gets_further(command, advice, folder, monkeypatch, capsys):
    monkeypatch.chdir(folder)
    monkeypatch.setattr(_checks, "free_memory", lambda: (1e7, ""))
    advised, spelt = [], spelling.spelt
    monkeypatch.setattr(spelling, "spelt", lambda a: advised.append(spelt(a)) or advised[-1])

    def complaints(line):
        main(shlex.split(line + " --holdout 0" * line.startswith("fit")))
        out, err = capsys.readouterr()
        return err.splitlines() + [each for each in out.splitlines() if each.startswith("Doubt")]

    options, before = each_option(advice), complaints(command)
    advised_first, after = list(advised), complaints(followed(command, options))
    for option in options:
        typed = option.split()[0] if "[" in option else option
        assert any(f"{each} ".startswith(f"{typed} ") for each in advised_first), before
        advising = {each for each in before if typed in each}
        assert advising
        assert advising.isdisjoint(after), after
    # Such small records may well settle too little.
    assert all(re.search("cannot settle|Left out payoffs", each) for each in after), after


def test_every_option_that_can_be_advised_has_a_case():
    options = [as_advised(option) for _, advice in CASES for option in each_option(advice)]
    tried = {*options, *(option.split()[0] for option in options)}
    advised = {each for each in map(spelling.spelt, advice_in_source()) if each.startswith("--")}
    assert advised - tried == ONLY_NAMED


def test_pairs_that_are_drawn_anew_reproduce_each_round_once_followed(folder, capsys):
    advice = "--breaks round --method exact --groups-per-player 1 --json"
    main(["fit", str(folder / "redrawn.csv"), *shlex.split(f"{PAIRS} {advice}")])
    report = json.loads(capsys.readouterr().out)
    for stretch, (_, rows) in zip(
        report["stretches"], tables()["redrawn"].groupby("round"), strict=True
    ):
        pairs = np.array([each["players"] for each in stretch["simplices"]])
        assert sorted(pairs.ravel()) == list(range(8))
        paid = rows["action"].to_numpy()[pairs].prod(axis=1, keepdims=True)
        assert (rows["payoff"].to_numpy()[pairs] == paid).all()
    assert "consensus" not in [doubt["cause"] for doubt in report["causes"]]
