"""The names, signatures and options that programs rely on, and how they may grow."""

import argparse
import inspect
import pkgutil
from importlib import import_module

import skrecon
from skrecon.cli.parser import build_parser
from tests.release.records import differences, plain

MODULES = ("simulator", "metrics", "model_selection", "datasets", "io", "plot", "cli", "estimators")
#: What the examples use beyond the API page.
ALSO = (
    "skrecon.games.NAMED_GAMES",
    "skrecon.games.stack_tables",
    "skrecon.payoffs.PayoffOperator",
    "skrecon.payoffs.PayoffOperator.forward",
    "skrecon.payoffs.PayoffOperator.adjoint",
    "skrecon.simplices.SimplexIndex",
    "skrecon.simplices.SimplexIndex.keys",
    "skrecon.simplices.SimplexIndex.members",
    "skrecon.simplices.SimplexIndex.dims",
    "skrecon.simplices.SimplexIndex.faces",
    "skrecon.solvers.reference.explicit_matrix",
)
_BY_POSITION = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")
_REQUIRED = "required"


def names():
    """Yield the dotted name of everything public."""
    for name in skrecon.__all__:
        yield f"skrecon.{name}"
        bases = getattr(getattr(skrecon, name), "__mro__", ())
        members = {each for base in bases if _is_ours(base) for each in vars(base)}
        # scikit-learn puts its set_..._request methods on our classes.
        ours = (each for each in members if not each.startswith(("_", "set_")))
        yield from (f"skrecon.{name}.{each}" for each in sorted(ours))
    for module in MODULES:
        yield from (f"skrecon.{module}.{n}" for n in import_module(f"skrecon.{module}").__all__)
    for name, value in vars(skrecon.exceptions).items():
        if inspect.isclass(value) and _is_ours(value):
            yield f"skrecon.exceptions.{name}"
    yield from ALSO


def _is_ours(cls):
    return cls.__module__.startswith("skrecon.")


def _full_name(cls):
    return f"{cls.__module__}.{cls.__qualname__}"


def describe(name):
    value = pkgutil.resolve_name(name)
    if inspect.isdatadescriptor(value):
        return {"property": True}
    if not callable(value):
        return {"items": plain(value)}
    entry = {}
    if inspect.isclass(value):
        entry["home"] = _full_name(value)
        if issubclass(value, Exception):
            return entry | {"bases": [_full_name(base) for base in value.__mro__[1:]]}
        if issubclass(value, skrecon.Observations):
            return entry  # Its constructor is xarray's.
    return entry | {"parameters": parameters(value)}


def parameters(function):
    return {
        each.name: [each.kind.name, _REQUIRED if each.default is each.empty else repr(each.default)]
        for each in inspect.signature(function).parameters.values()
    }


def signature_breaks(name, old):
    """List how a public name would fail a program that was written against `old`."""
    value, new = pkgutil.resolve_name(name), describe(name)
    if old.keys() != new.keys():
        return ["it is another kind of thing"]
    if not isinstance(items := old.get("items", []), list):
        return differences(old, new)
    breaks = [f"{item} is gone" for item in items if item not in new["items"]]
    # Pickles name a class's home, so it must still be found there.
    if "home" in old and pkgutil.resolve_name(old["home"]) is not value:
        breaks.append(f"{old['home']} is another class")
    for base in old.get("bases", ()):
        if not issubclass(value, pkgutil.resolve_name(base)):
            breaks.append(f"it is no longer a {base}")
    return breaks + parameter_breaks(old.get("parameters", {}), new.get("parameters", {}))


def parameter_breaks(old, new):
    breaks = []
    before, after = (
        [name for name in each if each[name][0] in _BY_POSITION] for each in (old, new)
    )
    if after[: len(before)] != before:
        breaks.append(f"the positional order was {before}, is {after}")
    for name, (kind, default) in old.items():
        if name not in new:
            breaks.append(f"{name} is gone")
        elif new[name][0] not in (kind, "POSITIONAL_OR_KEYWORD"):
            breaks.append(f"{name} was {kind}, is {new[name][0]}")
        elif default not in (_REQUIRED, new[name][1]):
            breaks.append(f"the default of {name} was {default}, is {new[name][1]}")
    for name, (kind, default) in new.items():
        if name not in old and default == _REQUIRED and not kind.startswith("VAR"):
            breaks.append(f"{name} is new and has no default")
    return breaks


def options(parser=None, command="skrecon"):
    """Return ``{command: {flag or position: what it takes}}``."""
    own, commands = {}, {}
    # argparse has no public way to list a parser's arguments.
    actions = (parser or build_parser())._actions
    positional = [action for action in actions if not action.option_strings]
    for action in actions:
        if action.nargs == argparse.PARSER:
            for name, subparser in action.choices.items():
                commands |= options(subparser, f"{command} {name}")
            continue
        for flag in action.option_strings or [f"argument {positional.index(action) + 1}"]:
            own[flag] = {
                "required": action.required,
                "default": action.default,
                "nargs": action.nargs,
                "repeats": isinstance(action, argparse._AppendAction),
                "choices": action.choices and list(action.choices),
            }
    return {command: own} | commands


def option_breaks(old, new):
    breaks = [f"{flag} is gone" for flag in old if flag not in new]
    for flag, now in new.items():
        was = old.get(flag, {"required": False})
        if now["required"] and not was["required"]:
            breaks.append(f"{flag} is now required")
        if flag not in old:
            continue
        fixed = ["nargs"] + ["default"] * (not was["required"]) + ["repeats"] * was["repeats"]
        breaks += differences({flag: {key: was[key] for key in fixed}}, {flag: now})
        if now["choices"] and not (was["choices"] and set(was["choices"]) <= set(now["choices"])):
            breaks.append(f"{flag} took {was['choices'] or 'anything'}, takes {now['choices']}")
    return breaks
