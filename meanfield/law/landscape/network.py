"""The tables of patches and of links, checked."""

from collections.abc import Iterable, Mapping, Sequence
from numbers import Real
from typing import Any

from meanfield import limits
from meanfield.errors import InputError, non_negative, positive, prefixed, unknown, whole
from meanfield.law.reading.statements import bounded, check_keys, checked_name, flattened

Columns = dict[str, list[Any]]
_OF_LINKS = ("from", "to", "weight")


def is_graph(given: object) -> bool:
    return hasattr(given, "is_directed") and hasattr(given, "edges")


def checked_network(patches: Any, links: Any) -> tuple[Columns, Columns]:
    if is_graph(patches) and links is None:
        patches, links = _nodes(patches), _edges(patches)
    elif is_graph(links):
        patches, links = _nodes(links) if patches is None else patches, _edges(links)
    if patches is None:
        raise InputError("links need a table of patches too, with the columns patch and area")
    with prefixed("the patches"):
        patches = checked_patches(_columns(patches, ("patch", "area")))
    with prefixed("the links"):
        return patches, checked_links(_columns([] if links is None else links, _OF_LINKS), patches["patch"])


def checked_patches(columns: Columns, rows: Sequence[int] | None = None) -> Columns:
    """`rows` are the numbers by which a user knows them. Areas are equal if they are left out."""
    if "patch" not in columns:
        raise InputError("there must be a column patch, with their names")
    if ("x" in columns) != ("y" in columns):
        raise InputError("a position needs both x and y")
    count = whole("the number of patches", len(columns["patch"]), 1, limits.PATCHES)
    rows = rows or range(1, count + 1)
    row_of: dict[str, int] = {}
    for row, given in zip(rows, columns["patch"], strict=True):
        with prefixed(f"row {row}"):
            if row_of.setdefault(name := patch_name(given), row) != row:
                raise InputError(f"the patch {name!r} stands in row {row_of[name]} already")
    numbers = {
        title: [bounded(f"{title} in row {row}", value) for row, value in zip(rows, values, strict=True)]
        for title, values in ({"area": [1.0] * count} | columns).items()
        if title != "patch"
    }
    for row, area in zip(rows, numbers["area"], strict=True):
        if positive(f"area in row {row}", area) < limits.SMALLEST_VALUE:
            raise InputError(f"area in row {row} must be at least {limits.SMALLEST_VALUE:g}")
    return {"patch": list(row_of)} | numbers


def checked_links(columns: Columns, patches: Sequence[str], rows: Sequence[int] | None = None) -> Columns:
    """Weights are 1 if they are left out."""
    check_keys("its header", columns, required=_OF_LINKS[:2], optional=_OF_LINKS[2:])
    count = whole("the number of links", len(columns["from"]), 0, limits.LINKS)
    known, weights = set(patches), []
    row_of: dict[tuple[str, ...], int] = {}
    for row, *ends, weight in zip(
        rows or range(1, count + 1),
        columns["from"],
        columns["to"],
        columns.get("weight", [1.0] * count),
        strict=True,
    ):
        with prefixed(f"row {row}"):
            pair = tuple(map(patch_name, ends))
            for name in (name for name in pair if name not in known):
                raise unknown("patch", name, patches)
            if row_of.setdefault(pair, row) != row:
                raise InputError(
                    f"the link from {pair[0]!r} to {pair[1]!r} stands in row {row_of[pair]} already"
                )
            weights.append(non_negative("weight", bounded("weight", weight)))
    return {"from": [pair[0] for pair in row_of], "to": [pair[1] for pair in row_of], "weight": weights}


def patch_name(given: object) -> str:
    """A spreadsheet may hold the patch 3 as 3.0."""
    if isinstance(given, Real):
        number = bounded("a patch's name", given)
        return str(int(number)) if number.is_integer() else str(number)
    return checked_name("patch", str(given) if isinstance(given, tuple) else given)


def _columns(given: Any, usual: Sequence[str]) -> Columns:
    """From a DataFrame, a mapping of columns, or rows, whose cells have the `usual` titles unless they are mappings."""
    if isinstance(given, str):
        raise InputError(
            f"{given!r:.60} names a file, which only a scenario file can; give pandas.read_csv of it"
        )
    if hasattr(given, "to_dict"):
        given = (given.reset_index() if given.index.name in usual else given).to_dict("list")
    if isinstance(given, Sequence):
        rows = [_row(number, row, usual) for number, row in enumerate(given, start=1)]
        titles = dict.fromkeys(title for row in rows for title in row) or usual
        given = {title: [row.get(title) for row in rows] for title in titles}
    if not isinstance(given, Mapping):
        raise InputError(f"must be a table, not the {type(given).__name__} {given!r:.60}")
    columns = {}
    for title, values in flattened(given):
        if isinstance(values, str) or not isinstance(values, Iterable):
            raise InputError(f"the column {title} must be a list, not {values!r:.60}")
        columns[title] = list(values)
    if len({len(values) for values in columns.values()}) > 1:
        lengths = ", ".join(f"{title} has {len(values)}" for title, values in columns.items())
        raise InputError(f"the columns must be of one length; {lengths}")
    return columns


def _row(number: int, given: Any, usual: Sequence[str]) -> Mapping[str, Any]:
    if isinstance(given, Mapping):
        return dict(flattened(given))
    cells = given if isinstance(given, list | tuple) else [given]
    if len(cells) > len(usual):
        raise InputError(f"row {number} has more than {', '.join(usual)}")
    return dict(zip(usual, cells, strict=False))


def _nodes(graph: Any) -> list[dict[str, Any]]:
    """Attributes that are no numbers are labels, and `pos` is NetworkX's word for x and y."""
    return [
        {"patch": node}
        | (dict(zip("xy", attributes["pos"], strict=False)) if "pos" in attributes else {})
        | {name: value for name, value in attributes.items() if isinstance(value, Real)}
        for node, attributes in graph.nodes(data=True)
    ]


def _edges(graph: Any) -> list[tuple[Any, Any, Any]]:
    """An edge without a direction is a link each way."""
    return [
        (*pair, weight) for *pair, weight in graph.to_directed(as_view=True).edges(data="weight", default=1.0)
    ]
