"""The guard lets the interface grow, and nothing else."""

import argparse

import pytest

from tests.release import interface
from tests.release.records import differences


@pytest.mark.parametrize(
    ("later", "breaks"),
    [
        (lambda a, b, c=1, d=0, *, e=2, f=3: None, False),
        (lambda a, b=None, c=1, e=2: None, False),
        (lambda a, z, c=1, *, e=2: None, True),
        (lambda b, a, c=1, *, e=2: None, True),
        (lambda a, b, d=0, c=1, *, e=2: None, True),
        (lambda a, b, *, c=1, e=2: None, True),
        (lambda a, /, b, c=1, *, e=2: None, True),
        (lambda a, b, c=1: None, True),
        (lambda a, b, c=1, *, e=3: None, True),
        (lambda a, b, c=1, *, e: None, True),
        (lambda a, b, c=1, *, e=2, f: None, True),
    ],
)
def test_parameters(later, breaks):
    old = interface.parameters(lambda a, b, c=1, *, e=2: None)
    assert bool(interface.parameter_breaks(old, interface.parameters(later))) == breaks


def options(**flags):
    parser = argparse.ArgumentParser()
    for name, settings in flags.items():
        parser.add_argument(f"--{name}", **settings)
    return interface.options(parser)["skrecon"]


@pytest.mark.parametrize(
    ("was", "now", "breaks"),
    [
        ({"a": {}}, {"a": {}, "b": {}}, False),
        ({"a": {"choices": "xy"}}, {"a": {"choices": "xyz"}}, False),
        ({"a": {"required": True}}, {"a": {"default": 1}}, False),
        ({"a": {}}, {"b": {}}, True),
        ({"a": {}}, {"a": {}, "b": {"required": True}}, True),
        ({"a": {"default": 1}}, {"a": {"default": 2}}, True),
        ({"a": {"choices": "xy"}}, {"a": {"choices": "xz"}}, True),
        ({"a": {}}, {"a": {"choices": "x"}}, True),
        ({"a": {"action": "append"}}, {"a": {}}, True),
        ({"a": {"action": "store_const"}}, {"a": {}}, True),
    ],
)
def test_options(was, now, breaks):
    assert bool(interface.option_breaks(options(**was), options(**now))) == breaks


@pytest.mark.parametrize(
    ("later", "breaks"),
    [
        ({"a": [{"b": 1.001, "c": 0}], "d": 0}, False),
        ({"a": [{"b": 1.1}]}, True),
        ({"a": [{"b": float("nan")}]}, True),
        ({"a": [{"b": None}]}, True),
        ({"a": [{"c": 1.0}]}, True),
        ({"a": [{"b": 1.0}, {"b": 1.0}]}, True),
    ],
)
def test_reports(later, breaks):
    assert bool(differences({"a": [{"b": 1.0}]}, later, 0.01)) == breaks
