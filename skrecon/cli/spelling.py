"""The library's advice as the command line spells it."""

from skrecon._advice import Advice, parts_of
from skrecon.cli.options import ALL, BREAKS, METHODS

_ESTIMATORS = {name: f"--method {method}" for method, name in METHODS.items()}
_ESTIMATORS["PiecewiseReconstructor"] = f"{BREAKS.flag} auto"


def for_shell(message: str) -> str:
    """Put a message on one line, with options in place of Python's arguments and estimators."""
    text = "".join(spelt(each) if isinstance(each, Advice) else each for each in parts_of(message))
    return " ".join(line.strip() for line in text.splitlines())


def spelt(advice: Advice) -> str:
    """Return what to type. What has no option stays as it is in Python."""
    options = [option for option in ALL if option.name == advice.name]
    if not options:
        return _ESTIMATORS.get(advice.name, advice.text)
    if advice.value is ...:
        return options[0].flag
    spellings = (option.spell(advice.value) for option in options)
    return next(filter(None, spellings), f"no {options[0].flag}")
