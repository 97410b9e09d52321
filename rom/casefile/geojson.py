"""The polygons of a GeoJSON file."""

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from rom.arrays import Floats
from rom.errors import CaseError, FileError
from rom.geometry.regions import Regions
from rom.runtime import limits
from rom.tables.text import decode, read_bytes

_EXPORT = "Export the layer from your GIS as GeoJSON."
_WITHOUT_AREA = ("Point", "MultiPoint", "LineString", "MultiLineString")
_MEMBERS = {"FeatureCollection": "features", "GeometryCollection": "geometries"}
_SPECK = 1e-3  # of the mesh's width: a site in degrees is 1e-5 of itself in metres


def is_geojson(file: str) -> bool:
    return file.lower().endswith((".geojson", ".json"))


def read_geojson(source: bytes | Path, file: str, extent: Floats) -> Regions:
    """`extent` is (low or high, x or y) of the mesh."""
    content = read_bytes(source, limits.DATA_FILE_BYTES) if isinstance(source, Path) else source
    try:
        document = json.loads(decode(content, file))
        polygons = [[_ring(ring, file) for ring in polygon] for polygon in _polygons(document, file) if polygon]
    except json.JSONDecodeError as error:
        raise FileError(f"'{file}' is not valid JSON in line {error.lineno}: {error.msg}. {_EXPORT}") from None
    except FileError:
        raise
    except (KeyError, TypeError, ValueError, OverflowError, RecursionError):
        raise FileError(f"'{file}' is not GeoJSON, or a polygon in it is malformed. {_EXPORT}") from None
    rings = [ring for polygon in polygons for ring in polygon]
    if sum(map(len, rings)) > limits.POLYGON_CORNERS:
        raise FileError(f"'{file}' has more than {limits.POLYGON_CORNERS:,} corners. Clip it to the site in your GIS.")
    if not rings:
        raise FileError(f"'{file}' has no polygons. {_EXPORT}")
    regions = Regions(np.vstack(rings), _owners(rings), _owners(polygons))
    if regions.shape.area == 0:
        raise FileError(f"The polygons of '{file}' have no area. {_EXPORT}")
    _check_place(regions.corners, extent, file, str(document.get("crs")))
    return regions


def _owners(groups: list[Any]) -> np.ndarray:
    return np.repeat(np.arange(len(groups)), [len(group) for group in groups])


def _polygons(member: Any, file: str) -> Iterator[Any]:
    if member is None:  # a feature may have no geometry
        return
    kind = member["type"]
    if kind in _WITHOUT_AREA:
        raise FileError(
            f"'{file}' holds a {kind}, which has no area. Remove it, or buffer it to a polygon in your GIS."
        )
    if kind == "Polygon":
        yield member["coordinates"]
    elif kind == "MultiPolygon":
        yield from member["coordinates"]
    elif kind == "Feature":
        yield from _polygons(member["geometry"], file)
    else:
        for part in member[_MEMBERS[kind]]:
            yield from _polygons(part, file)


def _ring(positions: Any, file: str) -> Floats:
    """Closed, and without heights."""
    ring = np.array([(x, y) for x, y, *_ in positions], np.float64)
    if len(ring) < 3 or not (np.abs(ring) < 1e50).all():
        raise FileError(f"'{file}' has a ring with fewer than 3 corners, or one that is not finite. Mend or remove it.")
    return ring if len(ring) > 3 and (ring[0] == ring[-1]).all() else np.vstack([ring, ring[0]])


def _check_place(corners: Floats, extent: Floats, file: str, system: str) -> None:
    low, high = corners.min(axis=0), corners.max(axis=0)
    misses = (low > extent[1]).any() or (high < extent[0]).any()
    is_speck = (high - low).max() < _SPECK * np.ptp(extent, axis=0).max()
    says_degrees = re.search(r"CRS:?84|EPSG:+4326", system)
    where = f"Its polygons lie within {_box(low, high)}, and the mesh within {_box(*extent)}."
    if (np.abs(corners) <= [360, 90]).all() and (misses or is_speck or says_degrees):
        raise FileError(
            f"'{file}' seems to be in degrees of longitude and latitude. {where} Project it to the mesh's coordinates, "
            "as with ogr2ogr -t_srs EPSG:326NN for the northern UTM zone NN."
        )
    if misses:
        raise CaseError(f"'{file}' lies outside the mesh. {where} Give both in the same coordinates.")


def _box(low: Floats, high: Floats) -> str:
    return f"x = {low[0]:.8g} to {high[0]:.8g} and y = {low[1]:.8g} to {high[1]:.8g}"
