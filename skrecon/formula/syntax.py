"""From a formula's text to a syntax tree of bounded size."""

import ast
import re
from typing import Any

#: The most characters, and levels of nesting, in a formula. They bound the work of evaluating it,
#: and keep the recursion far from Python's limit.
MAX_LENGTH = 2000
MAX_DEPTH = 100

_TOKEN = re.compile(
    r"""(?P<space>\s+)
    | (?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)
    | (?P<name>[^\W\d]\w*)
    | (?P<label>'[^'\\\n\r]*'|"[^"\\\n\r]*")
    | (?P<operator>\*\*|[<>=!]=|/(?!/)|[-+*<>(),.])""",
    re.VERBOSE,
)
_CURES = {
    "^": "Write a power with **.",
    "=": "Test equality with ==, and leave out any 'payoff ='.",
    "/": "Write floor(a / b) for a // b.",
    "%": "Write 40% as 0.4, and a remainder as a - b * floor(a / b).",
    **dict.fromkeys("&|!~", "Write and, or, not."),
    **dict.fromkeys("×·", "Write a product with *."),
    **dict.fromkeys("−–", "Write a minus with the keyboard's -."),
    **dict.fromkeys("'\"“”‘’", "Put a label between two plain quotes, without backslashes."),
}
SYNTAX = (
    "A formula has numbers, quoted labels, + - * / **, comparisons, and, or, not, "
    "'a if c else b' and functions such as min(a, b)."
)


def refusal(text: str, reason: str) -> ValueError:
    """Return the error for a formula that cannot be used."""
    shown = text if len(text) <= 80 else text[:77] + "..."
    return ValueError(f"Cannot use the formula {shown!r}: " + reason)


def parse(text: Any) -> ast.expr:
    """Return the tree of a formula. Which nodes and names it may hold is the compiler's to say."""
    if not isinstance(text, str):
        raise ValueError(f'A formula is text, such as "20 - own + 0.4 * total"; got {text!r}.')
    if len(text) > MAX_LENGTH:
        raise refusal(text, f"it has {len(text):,} characters, and the limit is {MAX_LENGTH:,}.")
    source = " ".join(_tokens(text))
    too_deep = refusal(text, f"it is nested more than {MAX_DEPTH} levels deep.")
    try:
        tree = ast.parse(source, mode="eval").body
    except (MemoryError, RecursionError):
        raise too_deep from None
    except (SyntaxError, ValueError) as error:
        if "too many nested" in str(error):
            raise too_deep from None
        reason = "it is incomplete or misspelt. Check the brackets, and write every product with *."
        raise refusal(text, f"{reason} {SYNTAX}") from None
    level: list[ast.AST] = [tree]
    for _ in range(MAX_DEPTH):
        children = (child for node in level for child in ast.iter_child_nodes(node))
        level = [child for child in children if isinstance(child, ast.expr)]
    if level:
        raise too_deep
    return tree


def _tokens(text: str) -> list[str]:
    """Split the text, so that Python's parser never sees a comment, an escape or a prefix."""
    tokens: list[str] = []
    place, last_kind = 0, None
    while place < len(text):
        token = _TOKEN.match(text, place)
        if token is None:
            cure = _CURES.get(text[place], SYNTAX)
            raise refusal(text, f"{text[place]!r}, character {place + 1}, is not allowed. {cure}")
        if token.lastgroup == last_kind == "label":
            raise refusal(text, "two labels stand side by side. Compare a name with each.")
        if token.lastgroup != "space":
            tokens.append(token.group())
            last_kind = token.lastgroup
        place = token.end()
    if not tokens:
        raise refusal(text, 'it is empty. Write one such as "20 - own + 0.4 * total".')
    return tokens
