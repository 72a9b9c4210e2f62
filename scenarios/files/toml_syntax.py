"""TOML text as a dictionary, with the usual slips of editors and keyboards named."""

import re
import tomllib
from typing import Any

from meanfield import InputError

_SLIPS = {
    "^```": "remove the code fence",
    "[“”„‘’]": 'use straight quotes (")',
    "[\xa0\u2000-\u200b\u202f\ufeff]": "the line holds an invisible or non-breaking space; type it again",
    "[−–—]": "use a plain minus (-)",
    r"\\": "write paths with forward slashes (/)",
    r"=\s*[+-]?\d+,\d": "use a decimal point, and no thousands separators",
    r"=\s*[+-]?(\.\d|\d+\.(?!\d))": "a decimal point needs a digit on each side",
    r"=\s*[^\W\d]": 'put text in quotes (")',
    r"^\s*\[[^\"']*[^\w\s.\[\]-]|^\s*\[[^\"']*\w +\w": 'put such a name in quotes: [species."Lepus timidus"]',
}


def parse_toml(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        place = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1][:200] if place else text.rstrip().rpartition("\n")[2][:200]
        advice = [fix for slip, fix in _SLIPS.items() if re.search(slip, line.partition("#")[0], re.ASCII)]
        raise InputError("; ".join([f"is not valid TOML: {error}, in {line!r}", *advice[:1]])) from None
