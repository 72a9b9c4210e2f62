"""What a layout holds, before its signs and its orientation are settled."""

from dataclasses import dataclass, field

from meanfield.law.community import Floats
from scenarios.files.tables.sheet import as_keyword

_FIELDS = {
    "growth": "growth|growth rate|growth rates|growthrate|intrinsic growth|intrinsic growth rate|r|r i|ri|mu|μ",
    "capacity": "capacity|carrying capacity|k|k i",
    "initial": "initial|initial density|initial abundance|start|n0|x0|n 0|x 0",
    "turnover": "turnover",
}
_FIELD_OF = {word: name for name, words in _FIELDS.items() for word in words.split("|")}


@dataclass(frozen=True)
class Parameters:
    """`matrix` has a row for each affected species, as far as the layout tells. `vectors` are by field.

    `names` is None if the file has only positions.
    """

    names: tuple[str, ...] | None
    matrix: Floats | None
    vectors: dict[str, Floats] = field(default_factory=dict)
    how: str = ""  # the layout, to follow "read as"; nothing for our own
    is_list: bool = False  # its species have no order, and its headers say who is affected
    is_turned: bool = False  # the file's columns are the matrix's rows
    doubt: str = ""  # why the layout does not tell who is affected
    remarks: tuple[str, ...] = ()


def field_of(header: object) -> str | None:
    return _FIELD_OF.get(as_keyword(header))


def left_out(parts: list[str], why: str) -> tuple[str, ...]:
    shown = parts if len(parts) <= 8 else [*parts[:7], f"{len(parts) - 7:,} more"]
    return (f"Left out, as {why}: {', '.join(shown)}.",) if parts else ()
