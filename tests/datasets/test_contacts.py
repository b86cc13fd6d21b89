import zipfile
from collections import Counter
from itertools import combinations

import numpy as np
import pandas as pd
import pytest

from skrecon import SimplicialComplex
from skrecon.datasets import contact_complex
from skrecon.exceptions import DataWarning

ROWS = [(0, 1, 2), (20, 3, 2), (299, 1, 3), (300, 3, 4), (280, 2, 4), (0, 8, 9)]
EXPECTED = SimplicialComplex([(1, 2, 3), (3, 4), (2, 4)])


def lines(template):
    return "".join(template.format(*row) for row in ROWS)


@pytest.mark.parametrize("max_dim", [1, 2, 3, 4])
def test_agrees_with_a_plain_loop(max_dim):
    rng = np.random.default_rng(0)
    rows = [(rng.integers(3000), *rng.choice(8, 2, replace=False)) for _ in range(330)]
    weights = Counter(frozenset(pair) for _, *pair in rows)
    met = {(t // 300, frozenset(pair)) for t, *pair in rows if weights[frozenset(pair)] > 8}
    expected = SimplicialComplex(
        group
        for size in range(2, max_dim + 2)
        for group in combinations(range(8), size)
        for window in range(10)
        if all((window, frozenset(pair)) in met for pair in combinations(group, 2))
    )
    assert expected.dim == max_dim
    assert contact_complex(pd.DataFrame(rows), 8, max_dim=max_dim) == expected


@pytest.mark.parametrize(
    "text",
    [
        lines("{} {} {}\n"),
        lines("  {}   {} {} \r\n"),
        lines("{}\t{}\t{}\tMED\tADM\n"),
        "School contacts\n\n" + lines("{} {} {}\n"),
        "# 2 days, 6 people\n" + lines("{} {} {}\n"),
        ",contact_time,day,id1,id2\n" + lines("0,{},22,{},{}\n"),
        "t i j DateTime\n" + lines("{} {} {} 13/06/2019 05:50\n"),
        "Ward 3\nSource;Target;Time\n" + lines("{1};{2};{0},0\n"),
    ],
)
def test_layouts_of_published_files(tmp_path, text):
    (tmp_path / "contacts.csv").write_bytes(text.encode())
    assert contact_complex(tmp_path / "contacts.csv", 0) == EXPECTED


def test_zip_with_names_for_ids(tmp_path):
    with zipfile.ZipFile(tmp_path / "contacts.zip", "w") as archive:
        archive.writestr("data/contacts.txt", "t\ti\tj\n0\tZoë\tNA\n0\tNA\t007\n")
        archive.writestr("__MACOSX/data/._contacts.txt", "")
    assert contact_complex(tmp_path / "contacts.zip", 0).nodes == ("007", "NA", "Zoë")


def test_window_dates_and_named_columns():
    frame = pd.DataFrame(ROWS, columns=["when", "who", "whom"])
    frame["when"] = pd.to_datetime(frame["when"], unit="s")
    with pytest.raises(ValueError, match=r"'when', 'who', 'whom'.*columns="):
        contact_complex(frame, 0)
    assert contact_complex(frame, 0, columns=list(frame)) == EXPECTED
    assert len(contact_complex(frame, 0, window=600, columns=list(frame)).simplices(2)) == 2


def test_columns_by_position(tmp_path):
    (tmp_path / "contacts.txt").write_text("Contacts at school\n" + lines("p{1} p{2} {0}\n"))
    found = contact_complex(tmp_path / "contacts.txt", 0, columns=(2, 0, 1))
    assert found.simplices(2) == [("p1", "p2", "p3")]


def test_contacts_with_oneself_are_reported():
    with pytest.warns(DataWarning, match="Left out 1 "):
        assert contact_complex(pd.DataFrame([*ROWS, (0, 1, 1)]), 0) == EXPECTED


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("0 1 2\n20 2\n40 1 3\n", {}, "empty in row 2"),
        ("t,i,j\n0,1,2\nnoon,2,3\n", {}, "'noon' in row 3"),
        ("t,i,j\n01/02/2024 09:00,1,2\n", {}, "day or the month"),
        ("t,i,j\n", {}, "no contacts"),
        ("who,whom,when\n1,2,0\n", {}, "columns="),
        ("who whom when\n1 2 0\n", {}, "columns="),
        ("20\t1\t2\n1.300\t2\t3\n", {}, "'1.300' in row 2.*decimal="),
        ("1 2\n2 3\n", {}, "columns="),
        ("0 1 2\n", {"zeta": 1}, "the most is 1. Lower zeta"),
        ("0 1 2\n", {"window": 0}, "window must"),
        ("0 1 2\n", {"max_dim": 0}, "max_dim must"),
        ("0 1 2\n", {"columns": "tij"}, "columns must"),
    ],
)
def test_mistakes_are_named(tmp_path, text, options, message):
    (tmp_path / "contacts.txt").write_text(text)
    with pytest.raises(ValueError, match=message):
        contact_complex(tmp_path / "contacts.txt", **{"zeta": 0} | options)
