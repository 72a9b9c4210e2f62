"""The usual letters of the figures' typeface, as a small font of their own.

Matplotlib cuts the letters that a PDF needs out of a font afresh for each file. Out of the thousands in the whole font,
that takes as long as drawing the figure. Other letters still come from the whole font.
"""

import hashlib
import logging
import os
from dataclasses import replace
from functools import cache
from pathlib import Path

import matplotlib as mpl
from matplotlib import font_manager
from matplotlib.ft2font import FT2Font

_PREFERRED = ("Arial", "DejaVu Sans")  # Matplotlib brings the last
_FAMILY = "syneco usual letters"
_USUAL = [*range(0x20, 0x7F), *map(ord, "×−±…²")]


@cache
def families() -> list[str]:
    """For Matplotlib's `font.family`, in the order in which a letter is looked for."""
    manager = font_manager.fontManager
    whole = next(name for name in _PREFERRED if name in manager.get_font_names())
    try:
        sources = [
            manager.findfont(font_manager.FontProperties(family=whole, weight=w)) for w in ("normal", "bold")
        ]
        entries = [font_manager.ttfFontProperty(FT2Font(str(_usual_letters(Path(each))))) for each in sources]
    except Exception as error:  # a cache that cannot be written or read costs only time
        logging.getLogger("syneco").debug("the whole font is used: %s", error)
        return [whole]
    manager.ttflist += [replace(entry, name=_FAMILY) for entry in entries]
    return [_FAMILY, whole]


def _usual_letters(source: Path) -> Path:
    digest = hashlib.sha256(source.read_bytes() + repr(_USUAL).encode()).hexdigest()[:16]
    path = Path(mpl.get_cachedir()) / f"syneco-{digest}.ttf"
    if not path.exists():
        from fontTools import subset

        options = subset.Options(legacy_kern=True, name_IDs=["*"], notdef_outline=True, hinting=True)
        options.drop_tables += ["GPOS", "GSUB", "GDEF", "MATH", "FFTM", "meta"]
        cutter, unfinished = subset.Subsetter(options), path.with_suffix(f".{os.getpid()}")
        with subset.load_font(source, options) as font:
            cutter.populate(unicodes=_USUAL)
            cutter.subset(font)
            font.save(unfinished)
        unfinished.replace(path)
    return path
