"""Users' text as a terminal or a picture can show it."""

import re

# Control characters, marks that break or reverse a line, and what XML cannot hold.
_UNSAFE = re.compile("[\0-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")


def printable(text: str) -> str:
    """Spell out the characters that would act rather than show, such as the escape character."""
    return _UNSAFE.sub(lambda found: found[0].encode("unicode_escape").decode(), text)
