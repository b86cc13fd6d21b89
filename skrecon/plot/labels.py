"""Users' labels as readable text: short enough to fit, and in a font that has their letters."""

from __future__ import annotations

import textwrap
import unicodedata
import warnings
from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from itertools import count
from typing import TYPE_CHECKING, Any

from skrecon._checks import brief
from skrecon._text import printable
from skrecon.exceptions import ReconstructionWarning
from skrecon.plot.style import LITERAL, MOST_LABELS, matplotlib

if TYPE_CHECKING:
    from matplotlib.axis import Axis

#: The most characters of a label that are shown, and the most on one line of a wrapped label.
_LONGEST, _LINE = 30, 15
#: How many players an axis names when it cannot name them all.
_SOME_TICKS = 20
#: Fonts that have the letters of a script, by the start of those letters' Unicode names.
_FONTS = {("CJK", "HIRAGANA", "KATAKANA", "HANGUL"): "Noto Sans CJK"}


def shortened(labels: Iterable[Any]) -> list[str]:
    """Return the labels as text, without the middle of long ones as long as they stay distinct."""
    texts = [
        unicodedata.normalize("NFC", printable(" ".join(str(label).split()))) for label in labels
    ]
    for half in count(_LONGEST // 2):
        cut = [t if len(t) <= 2 * half else f"{t[: half - 1]}…{t[-half:]}" for t in texts]
        if len(set(cut)) == len(set(texts)):
            break
    return cut


def wrapped(text: str) -> str:
    """Break a label into short lines."""
    is_wide = any(unicodedata.east_asian_width(letter) in "WF" for letter in text)
    return "\n".join(textwrap.wrap(text, _LINE // 2 + 1 if is_wide else _LINE))


def text_style(texts: Iterable[str]) -> dict[str, Any]:
    """Return the properties that show these texts as typed, with fonts that have their letters.

    It warns if no installed font has them.
    """
    manager = matplotlib("font_manager")
    families = list(manager.FontProperties().get_family())
    missing = {letter for text in texts for letter in text if letter.isprintable()}
    for family in families:
        missing -= _letters_in(family, missing)
    for family in _installed_families() if missing else ():
        if found := _letters_in(family, missing):
            families.append(family)
            missing -= found
        if not missing:
            break
    if missing:
        warnings.warn(_no_font_message(sorted(missing)), ReconstructionWarning, stacklevel=2)
    return LITERAL | {"fontfamily": families}


def name_ticks(
    axis: Axis, players: Sequence[Any], labels: bool | None = None, **style: Any
) -> None:
    """Name the players along an axis: all if `labels` or if they are few, and otherwise some."""
    every = len(players) <= MOST_LABELS if labels is None else labels
    step = 1 if every else -(-len(players) // _SOME_TICKS)
    places = range(0, 0 if labels is False else len(players), step or 1)
    texts = shortened(players)[: places.stop : places.step]
    size = None if len(places) <= _SOME_TICKS else min(7, 7 * MOST_LABELS / len(places))
    axis.set_ticks(places, texts, fontsize=size, **text_style(texts), **style)


def _letters_in(family: str, letters: set[str]) -> set[str]:
    manager = matplotlib("font_manager")
    try:
        path = manager.findfont(manager.FontProperties(family=[family]), fallback_to_default=False)
    except ValueError:
        return set()
    font = manager.get_font(path)
    return {letter for letter in letters if font.get_char_index(ord(letter))}


def _installed_families() -> Iterator[str]:
    """Yield the upright text fonts, those without serifs first, as the default has none."""
    _add_new_fonts()
    fonts = matplotlib("font_manager").fontManager.ttflist
    names = {
        font.name for font in fonts if font.style == "normal" and font.weight in (400, "normal")
    }
    # The Last Resort font has a placeholder for every letter.
    usable = (name for name in names if "lastresort" not in name.lower().replace(" ", ""))
    yield from sorted(usable, key=lambda name: ("Sans" not in name, "Mono" in name, name))


@cache
def _add_new_fonts() -> None:
    """Matplotlib lists the fonts once, and would not see one installed on our advice."""
    manager = matplotlib("font_manager")
    listed = {font.fname for font in manager.fontManager.ttflist}
    for path in set(manager.findSystemFonts()) - listed:
        try:
            manager.fontManager.addfont(path)
        except (OSError, RuntimeError, NotImplementedError):
            continue  # Bitmap fonts, such as those of emoji, cannot be used.


def _no_font_message(letters: list[str]) -> str:
    name = unicodedata.name(letters[0], "")
    fonts = [font for starts, font in _FONTS.items() if name.startswith(starts)]
    is_letter = letters[0].isalpha() and name
    font = fonts[0] if fonts else f"Noto Sans {name.split()[0].title() if is_letter else 'Symbols'}"
    return (
        f"No installed font has the characters {brief(letters, 5)}, so the picture shows boxes for "
        f"them. Install a font that has them, such as {font}, and draw it again in a new process."
    )
