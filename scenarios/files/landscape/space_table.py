"""The `[space]` table, with the files that it names."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from meanfield import InputError
from meanfield.errors import prefixed
from meanfield.law.landscape.maps import checked_map
from meanfield.law.landscape.space import Space
from meanfield.law.reading.statements import as_mapping, flattened
from scenarios.files.tables.opening import TABLE_SUFFIXES

MAP_SUFFIXES = (*TABLE_SUFFIXES, ".asc", ".ascii", ".grd")
_IMAGES = (".tif", ".tiff", ".png", ".jpg", ".jpeg", ".nc", ".npy", ".rds", ".shp", ".gpkg")


def space_of(table: dict[str, Any], locate: Callable[[str], Path] | None) -> Space:
    """A grid that states no sides has those of its first matrix."""
    table, sides = dict(table), table.keys() & {"width", "height"}
    if len(sides) == 1:
        raise InputError("[space] needs both width and height, or neither")
    if table.keys() & {"patches", "links"} and (of_grids := table.keys() & {"width", "edges"}):
        raise InputError(
            f"[space] has patches, and also the {min(of_grids)} of a grid; give one or the other"
        )
    table["maps"] = {
        name: _map(name, each, locate)
        for name, each in flattened(as_mapping("space.maps", table.get("maps", {})))
    }
    matrices = [each for each in table["maps"].values() if not isinstance(each, str)]
    if matrices and not sides:
        table["height"], table["width"] = matrices[0].shape
    if locate and any(isinstance(table.get(key), str) for key in ("patches", "links")):
        from .network_files import read_network

        table |= read_network(table.get("patches"), table.get("links"), locate)
    return Space(**table)


def _map(name: str, given: Any, locate: Callable[[str], Path] | None) -> Any:
    if isinstance(given, str) and given.lower().endswith(_IMAGES):
        raise InputError(
            f"the map {given!r:.60} is not read; save it as an ESRI ASCII grid (.asc), or as CSV"
        )
    if not (locate and isinstance(given, str) and given.lower().endswith(MAP_SUFFIXES)):
        return checked_map(name, given)
    from .map_files import read_map

    with prefixed(f"the map {given}"):
        return checked_map(name, read_map(locate(given)))
