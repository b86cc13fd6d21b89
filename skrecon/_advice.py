"""Messages that hold what they advise as data, so that the command line can spell it its way."""

from collections.abc import Iterable
from string import Formatter
from typing import Any, NamedTuple, SupportsIndex


class Advice(NamedTuple):
    """An argument or an estimator that a message names."""

    name: str
    #: The argument's value, or ``...`` where that is left to the user.
    value: Any
    #: As it is written in Python.
    text: str


class Message(str):
    """Text for Python, with the `parts` from which the command line makes its own.

    ``+``, ``*``, `compose` and `join` keep the parts. An f-string and other methods drop them.
    """

    parts: tuple[str | Advice, ...] = ()

    def __add__(self, other: str) -> str:
        return join("", [self, other]) if isinstance(other, str) else NotImplemented

    def __radd__(self, other: str) -> str:
        return join("", [other, self]) if isinstance(other, str) else NotImplemented

    def __mul__(self, times: SupportsIndex) -> str:
        return join("", [self] * times)


def _message(text: str, parts: Iterable[str | Advice]) -> Message:
    message = Message(text)
    message.parts = tuple(parts)
    return message


def parts_of(text: str) -> tuple[str | Advice, ...]:
    """Return the plain pieces and the advice of any text."""
    return text.parts if isinstance(text, Message) else (text,)


def advice_in(text: str) -> list[Advice]:
    """List the advice of any text."""
    return [part for part in parts_of(text) if isinstance(part, Advice)]


def message_of(raised: BaseException | str) -> str:
    """Return the text of an error or a warning, with its advice."""
    if isinstance(raised, str):
        return raised
    is_ours = len(raised.args) == 1 and isinstance(raised.args[0], Message)
    return raised.args[0] if is_ours else str(raised)


def join(separator: str, texts: Iterable[str]) -> str:
    """Join as `str.join` does."""
    pieces = [piece for text in texts for piece in (separator, text)][1:]
    return _message("".join(pieces), (part for each in pieces for part in parts_of(each) if part))


def named(name: str) -> str:
    """Return the bare name of an argument or an estimator."""
    return _message(name, [Advice(name, ..., name)])


def argument(name: str, value: Any = ...) -> str:
    """Return ``name=value``, or ``name=`` if the value is the user's to choose."""
    shown = "" if value is ... else f"{value:.12g}" if isinstance(value, float) else repr(value)
    if isinstance(value, str) and '"' not in value:
        shown = f'"{shown[1:-1]}"'
    return _message(f"{name}={shown}", [Advice(name, value, f"{name}={shown}")])


def phrase(python: str, shell: str) -> str:
    """Return words that differ on the command line."""
    return _message(python, parts_of(shell))


def see(attribute: str) -> str:
    """Return a last sentence that points to a fitted attribute, which only Python has."""
    return phrase(f" See {attribute}.", "")


def compose(template: str, /, *texts: Any, **values: Any) -> str:
    """Fill in a template, which must be a literal: users' text goes in `texts`.

    ``{lag=}`` is an `argument`, with its value if `values` has one. ``{max_dim}`` and
    ``{GLOReconstructor}`` are `named`. ``{}`` takes the next of `texts`, as in `str.format`.
    """
    formatter, remaining, pieces = Formatter(), iter(texts), []
    for words, field, spec, conversion in formatter.parse(template):
        pieces.append(words)
        if field:
            name = field.removesuffix("=")
            pieces.append(named(name) if name == field else argument(name, values.get(name, ...)))
        elif field is not None:
            text = formatter.convert_field(next(remaining), conversion)
            pieces.append(text if isinstance(text, Message) else format(text, spec or ""))
    return join("", pieces)


def capitalised(text: str) -> str:
    """Begin with a capital letter, unless the first word is a name."""
    first, *rest = parts_of(text)
    if isinstance(first, Advice):
        return text
    return _message(text[0].upper() + text[1:], [first[0].upper() + first[1:], *rest])
