"""What each column of some records is for: a species, the name of one, or a label of a replicate or treatment."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from meanfield import InputError
from meanfield.errors import unknown
from scenarios.files.tables.numerals import is_missing, is_number
from scenarios.files.tables.sheet import as_keyword, as_name, is_counting, is_unnamed

from .records import Records
from .times import is_date, names_time

_LABELS = re.compile(
    r"(replicate|rep|repeat|subject|mouse|animal|host id|plot|site|lake|treatment|condition|group|population|block|"
    r"flask|tank|jar|bottle|tube|well|plate|microcosm|culture|run|trial|series|experiment|figure|paper|point|sample|id)"
    r"( ?(id|no|nr|number|name))?"
)
_SPECIES = re.compile(
    r"(species|sp|spp|taxon|taxa|otu|asv|strain|genus|organism|variable|name|key)( ?(id|name))?"
)
_VALUES = re.compile(
    r"(value|count|counts|abundance|density|individuals|number|n|biomass|cfu|od|observed|volume)( .*)?"
)
_COVARIATES = re.compile(
    r"(.* )?(temperature|temp|ph|total|sum|signal|dose|dilution|rainfall|latitude|longitude|sd|se|sem|error)"
)


@dataclass(frozen=True)
class Roles:
    """In long form there is one column of `values`, and the column `names_at` says whose each is."""

    values: dict[int, str]  # the species of each column
    names_at: int | None
    labels: list[int]
    remarks: list[int]  # columns of text that vary, and may tell replicates apart
    left_out: list[int]


def roles_of(records: Records, value: str | None, wanted: Sequence[str], by: Sequence[str]) -> Roles:
    """`wanted` are species that were asked for, and `by` the columns that were said to tell populations apart."""
    header, empty = records.header, []
    numeric: list[int] = []
    text: list[int] = []
    for at in range(len(header)):
        cells = [cell for cell in records.column(at) if not is_missing(cell)]
        empty += [at] * bool(header[at] and not cells)
        if at == records.clock_of(at) or not cells or (names_time(header[at]) and len(header[at]) > 1):
            continue
        is_index = is_unnamed(header[at]) and all(map(is_number, cells))
        if is_index and (is_counting(cells) or (not at and header[at].casefold() != "x")):
            continue
        has_numbers = 3 * sum(map(is_number, cells)) >= len(cells)
        (numeric if has_numbers else text).extend([at] * (not is_date(cells[0])))

    def titled(pattern: re.Pattern[str], among: list[int]) -> list[int]:
        return [at for at in among if pattern.fullmatch(as_keyword(header[at])) and header[at] not in wanted]

    labels = [column(records, name, "--by") for name in by] or titled(_LABELS, numeric + text)
    numeric = [at for at in numeric if at not in labels + titled(_LABELS, numeric)]
    text = [at for at in text if at not in labels]
    paired = _paired(records, text, numeric)
    names = [at for at in titled(_SPECIES, text + numeric) if at not in paired.values()]
    if not names and len(numeric) == 1 and titled(_VALUES, numeric) and len(_varying(records, text)) == 1:
        names = _varying(records, text)
    if names or value:
        names_at, at = _long_form(
            records, names, [at for at in numeric if at not in names], titled(_VALUES, numeric), value
        )
        others = [each for each in numeric if each not in (at, names_at)]
        return Roles(
            {at: ""}, names_at, labels, _varying(records, [each for each in text if each != names_at]), others
        )
    steady = [at for at in numeric if len(numeric) > 1 and len(set(map(as_name, records.column(at)))) == 1]
    others = sorted({*titled(_COVARIATES, numeric), *(at for at in steady if header[at] not in wanted)})
    values = {
        at: as_name(records.column(paired[at])[0]) if at in paired else header[at]
        for at in numeric
        if at not in others
    }
    for at in (at for at, name in values.items() if not name):
        raise InputError(
            f"{'row' if records.is_transposed else 'column'} {at + 1} holds numbers, but has no name"
        )
    return Roles(values, None, labels, _varying(records, text), others + empty)


def column(records: Records, title: str, flag: str) -> int:
    for key in (as_name, as_keyword):
        if len(found := [at for at, each in enumerate(records.header) if key(each) == key(title)]) == 1:
            return found[0]
    if len(found) > 1:
        raise InputError(
            f"{len(found)} columns are called {title!r}, which {flag} names; give each its own name"
        )
    raise unknown(f"column for {flag}:", title, filter(None, records.header))


def _varying(records: Records, among: list[int]) -> list[int]:
    return [at for at in among if len(set(map(as_name, records.column(at)))) > 1]


def _paired(records: Records, text: list[int], numeric: list[int]) -> dict[int, int]:
    """Where a column such as Prey holds one name throughout, and Individuals_Prey holds its counts."""
    found = {}
    for at in set(text) - set(_varying(records, text)):
        word = as_keyword(records.header[at])
        fitting = [
            each for each in numeric if word and f" {word} " in f" {as_keyword(records.header[each])} "
        ]
        if len(fitting) == 1:
            found[fitting[0]] = at
    return found


def _long_form(
    records: Records, names: list[int], numeric: list[int], likely: list[int], value: str | None
) -> tuple[int, int]:
    header = records.header
    if len(names := _varying(records, names) or names[:1]) != 1:
        found = " and ".join(repr(header[at]) for at in names)
        raise InputError(
            f"the columns {found} could each name the species; call just one of them 'species'"
            if names
            else "has no column called 'species', which --value needs"
        )
    options = [column(records, value, "--value")] if value else likely if len(likely) == 1 else numeric
    if len(options) != 1:
        titles = ", ".join(repr(header[at]) for at in options)
        if len(options) > 1 == len({header[at] for at in options}):
            raise InputError(
                f"{len(options)} columns are called {header[options[0]]!r}; give each its own name"
            )
        raise InputError(
            f"the columns {titles} could each be the abundance; name one with --value"
            if options
            else f"has a column of species, {header[names[0]]!r}, but none of numbers"
        )
    return names[0], options[0]
