"""Random observations, written by other libraries in every layout and format, and read back."""

import gzip

import numpy as np
import pandas as pd
import pyreadstat
import pytest
import rdata
import scipy.io
import xarray as xr

from skrecon import Game, make_observations
from skrecon.io import read_observations

GAMES = {
    "words": (None, ["C", "D"]),
    "binary": (None, [1, 0]),
    "numbers": (Game.from_rule("20 - own + 0.4 * total", size=3), [0, 1, 2.5, 20]),
    "labels": (
        Game.from_matrix(
            {a: dict.fromkeys(["go", "none", "Ünï"], 1) for a in ["go", "none", "Ünï"]}
        ),
        ["go", "none", "Ünï"],
    ),
}
PLAYERS = [
    [f"P{number:02}" for number in range(1, 13)],
    list(range(1, 13)),
    ["ann", "Bob", "Zoë", "van Dyk", "李", "x_1", "O'Neil", "k9"],
]


def random_play(seed):
    """Return a long table, what it must read as, and the game."""
    rng = np.random.default_rng(seed)
    game, actions = list(GAMES.values())[seed % 4]
    pool = PLAYERS[seed % 3]
    players = sorted(pool[: rng.integers(3, len(pool) + 1)])
    times = list(range(1, rng.integers(4, 14)))
    shape = (len(times), len(players))
    choice = rng.choice(np.array(actions, dtype=object), shape)
    payoff = rng.integers(-300, 3000, shape) / rng.choice([1, 4, 10, 100])
    for table in (choice, payoff):
        table[1:, 1:][rng.random((shape[0] - 1, shape[1] - 1)) < 0.1] = np.nan
    rows = pd.MultiIndex.from_product([times, players], names=["Round", "Player"])
    long = pd.DataFrame({"Choice": choice.ravel(), "Payoff": payoff.ravel()}, rows).reset_index()
    if actions == ["C", "D"]:
        choice = np.where(choice == "C", 1, np.where(choice == "D", 0, np.nan))
    expected = make_observations(choice, payoff, nodes=players, game=game)
    return long.infer_objects(), expected.assign_coords(time=times), rng


def pivot(long, values, rows="Round"):
    return long.pivot(index=rows, columns="Player" if rows == "Round" else "Round", values=values)


def wide(rows, pattern):
    def arrange(long):
        table = pivot(long, ["Choice", "Payoff"], rows)
        table.columns = [pattern.format(stem=stem, key=key) for stem, key in table.columns]
        return [table.reset_index().infer_objects()]

    return arrange


def matrices(rows):
    return lambda long: [
        pivot(long, name, rows).rename(columns=str).reset_index() for name in ("Choice", "Payoff")
    ]


LAYOUTS = {
    "long": lambda long: [long],
    "choice_3": wide("Player", "{stem}_{key}"),
    "choice3": wide("Player", "{stem}{key}"),
    "r3.choice": wide("Player", "r{key}.{stem}"),
    "choice[3]": wide("Player", "{stem}[{key}]"),
    "Round 03 choice (unit)": wide("Player", "Round {key:02} {stem} (unit)"),
    "P01.payoff": wide("Round", "{key}.{stem}"),
    "payoff_P01": wide("Round", "{stem}_{key}"),
    "payoff (P01)": wide("Round", "{stem} ({key})"),
    "two matrices": matrices("Round"),
    "two matrices of players by rounds": matrices("Player"),
}


def as_text(table, path, rng):
    separator = rng.choice([",", ";", "\t", "|"])
    text = table.to_csv(
        index=False,
        sep=separator,
        decimal="," if separator == ";" else ".",
        na_rep=rng.choice(["", "NA"]),
    )
    header, *rows = text.splitlines()
    for word in ("Choice", "Payoff", "Round", "Player"):
        header = header.replace(word, rng.choice([word, word.upper(), word.lower()]))
    above = [[], ["Pilot study", ""], ["# exported"]][rng.integers(3)]
    rows.insert(rng.integers(len(rows)), "")
    data = (
        rng.choice(["\n", "\r\n"])
        .join([*above, header, *rows])
        .encode(rng.choice(["utf-8", "utf-8-sig", "utf-16"]))
    )
    path.write_bytes(gzip.compress(data) if rng.random() < 0.2 else data)


def as_rds(table, path, rng):
    texts = table.select_dtypes(exclude="number").columns
    kind = "category" if rng.random() < 0.5 else "string[python]"
    rdata.write_rds(path, table.astype(dict.fromkeys(texts, kind)).reset_index(drop=True))


def with_empty_text(table):
    return table.fillna(dict.fromkeys(table.select_dtypes(exclude="number").columns, ""))


FORMATS = {
    "text": as_text,
    "xlsx": lambda table, path, rng: table.to_excel(path, index=False, startrow=rng.integers(3)),
    "parquet": lambda table, path, rng: table.to_parquet(path),
    "rds": as_rds,
    "dta": lambda table, path, rng: with_empty_text(table).to_stata(
        path, write_index=False, version=118
    ),
    "sav": lambda table, path, rng: pyreadstat.write_sav(
        with_empty_text(table), path, compress=rng.random() < 0.5
    ),
}


def check(layout, format, seed, folder):
    long, expected, rng = random_play(seed)
    sources = []
    for number, table in enumerate(LAYOUTS[layout](long)):
        table = table.sample(frac=1, random_state=rng)
        if format != "frame":
            FORMATS[format](table, path := folder / f"{number}.{format}", rng)
        sources.append(table if format == "frame" else path)
    source, *others = sources
    X = read_observations(source, payoffs_from=others[0] if others else None, game=expected.game)
    xr.testing.assert_identical(X, expected)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_as_text(layout, tmp_path):
    # Four seeds in a row give every game and every kind of label.
    first = 4 * list(LAYOUTS).index(layout)
    for seed in range(first, first + 4):
        check(layout, "text", seed, tmp_path)


@pytest.mark.parametrize("format", ["frame", "xlsx", "parquet", "rds"])
def test_every_layout_in_other_formats(format, tmp_path):
    for seed, layout in enumerate(LAYOUTS):
        check(layout, format, seed, tmp_path)


@pytest.mark.parametrize("format", ["dta", "sav"])
def test_formats_that_restrict_names(format, tmp_path):
    for seed in range(6):
        check(["long", "choice_3", "choice3"][seed // 2], format, seed, tmp_path)


def as_arrays(long, rng):
    """Return matrices with vectors of labels, or the columns of the long table."""
    if rng.random() < 0.3:
        arrays = {name: column.to_numpy() for name, column in long.items()}
    else:
        rows = (
            rng.choice(["Round", "Player"])
            if long["Round"].nunique() != long["Player"].nunique()
            else "Round"
        )
        choice, payoff = (pivot(long, name, rows) for name in ("Choice", "Payoff"))
        times, players = choice.axes if rows == "Round" else choice.axes[::-1]
        arrays = {"choices": choice, "Payoff": payoff, "players": players, "rounds": times}
    arrays = {name: np.asarray(values) for name, values in arrays.items()}
    return {
        name: np.where(pd.isna(values), "", values).astype(str)
        if values.dtype == object
        else values
        for name, values in arrays.items()
    }


def as_mat(arrays, path, rng):
    cells = {name: a.astype(object) if a.dtype.kind == "U" else a for name, a in arrays.items()}
    scipy.io.savemat(
        path, {"data": cells} if rng.random() < 0.3 else cells, do_compression=rng.random() < 0.5
    )


def as_rdata(arrays, path, rng):
    """rdata writes no matrix of strings, so this lends one the attributes of a numeric matrix."""

    def convert(values):
        return rdata.conversion.convert_python_to_r_data(values, file_type="rda")

    is_text = {name: a.ndim == 2 and a.dtype.kind == "U" for name, a in arrays.items()}
    document = convert({n: a.ravel("F") if is_text[n] else a for n, a in arrays.items()})
    node = document.object
    for name, values in arrays.items():
        element, node = node.value
        if is_text[name]:
            element.attributes = convert({"dim": np.array(values.shape)}).object
            element.info.attributes = True
    rdata.unparser.unparse_file(path, document, file_type="rda")


ARRAY_FORMATS = {
    "mat": as_mat,
    "npz": lambda arrays, path, rng: np.savez_compressed(path, seed=3, **arrays),
    "RData": as_rdata,
}


def check_arrays(format, seed, folder):
    long, expected, rng = random_play(seed)
    ARRAY_FORMATS[format](as_arrays(long, rng), path := folder / f"play.{format}", rng)
    xr.testing.assert_identical(read_observations(path, game=expected.game), expected)


@pytest.mark.parametrize("format", ARRAY_FORMATS)
def test_arrays(format, tmp_path):
    for seed in range(12):
        check_arrays(format, seed, tmp_path)
