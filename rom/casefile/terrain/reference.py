"""What the numbers of a terrain mean: its coordinate system, and the scale and unit of its values.

A flow needs true metres, along the ground and upwards. Whatever says otherwise is refused.
"""

import re
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from rom.arrays import Floats
from rom.casefile.terrain.frame import degrees_error
from rom.casefile.terrain.sidecars import PROJECTION, SETTINGS, Sidecars, Source
from rom.errors import FileError
from rom.geometry.mesh import Mesh
from rom.runtime import limits
from rom.tables.text import read_bytes

_ONE_CELL = b"ncols 1\nnrows 1\nxllcorner 0\nyllcorner 0\ncellsize 2\n0\n"
_OTHER_LENGTH = re.compile(
    r"(.*[^a-z])?(ft(us)?|f[eo]{2}t|fathoms?|yd|yards?|inch(es)?|[cdkm]m|(centi|deci|kilo|milli)met(er|re)s?)([^a-z].*)?"
)
_NOTED_DISTORTION = 0.005  # UTM stays within 0.001
_MOST_DISTORTION = 0.02  # equal-area maps of a continent stay within it
_EARTH_RADIUS, _ECCENTRICITY_SQUARED = 6_378_137.0, 6.69438e-3  # of WGS 84
_TO_UTM = "gdalwarp -t_srs EPSG:326NN for the northern UTM zone NN, and give the mesh in the same coordinates"


@dataclass(frozen=True)
class Georeference:
    crs: str | None = None  # as well-known text
    scale: float = 1.0  # a value is scale × the stored number + offset
    offset: float = 0.0
    cautions: tuple[str, ...] = ()

    def rescale(self, stored: Floats) -> None:
        stored *= self.scale
        stored += self.offset


def reference_of_text(sidecars: Sidecars, file: str, mesh: Mesh) -> Georeference:
    """Of an ASCII grid or of points, which only their sidecars describe."""
    if not sidecars:
        return Georeference()
    settings = _text(sidecars[SETTINGS]) if SETTINGS in sidecars else "<PAMDataset/>"
    with _grid_beside(f"grid.asc{SETTINGS}", settings) as dataset:
        return reference_of(dataset, sidecars, file, mesh)


def reference_of(dataset: Any, sidecars: Sidecars, file: str, mesh: Mesh) -> Georeference:
    """Of a dataset of rasterio's. Its own coordinate system goes before that of a .prj file."""
    crs, cautions = dataset.crs, []
    if SETTINGS in sidecars and not re.search(r"</PAMDataset>|<PAMDataset\s*/>", _text(sidecars[SETTINGS])):
        cautions.append(f"'{file}{SETTINGS}' cannot be read, so a scale in it is lost. Copy it again, or remove it.")
    if not crs and PROJECTION in sidecars:
        crs = _read_projection(_text(sidecars[PROJECTION]), file)
        if not crs:
            cautions.append(
                f"The .prj file of '{file}' cannot be read, so the terrain is taken to be in metres, and maps get no "
                "coordinate system. Export it again from your GIS."
            )
    if crs:
        _check_units(crs, file)
        cautions += _distortion_cautions(crs, file, mesh)
    unit = dataset.units[0] or ""
    if _OTHER_LENGTH.fullmatch(unit.lower()) and "/" not in unit:  # a rate, such as mm/h, is no height
        raise _heights_error(file, unit)
    scale, offset = dataset.scales[0], dataset.offsets[0]
    if not (np.isfinite([scale, offset]).all() and scale):
        raise FileError(f"'{file}' has the scale {scale:g} and the offset {offset:g}. Correct them, as with gdal_edit.")
    return Georeference(crs.to_wkt(version="WKT2_2019") if crs else None, scale, offset, tuple(cautions))


@contextmanager
def _grid_beside(name: str, sidecar: str) -> Iterator[Any]:
    """A grid of one cell in memory, since GDAL reads a sidecar only as part of a raster."""
    import rasterio  # slow to import

    folder = uuid.uuid4().hex
    with (
        rasterio.Env(),
        rasterio.MemoryFile(sidecar.encode() + b"\n", dirname=folder, filename=name),
        rasterio.MemoryFile(_ONE_CELL, dirname=folder, filename="grid.asc") as grid,
        grid.open(driver="AAIGrid") as dataset,
    ):
        yield dataset


def _text(source: Source) -> str:
    content = read_bytes(source, limits.DATA_FILE_BYTES) if isinstance(source, Path) else source
    encoding = "utf-16" if content.startswith((b"\xff\xfe", b"\xfe\xff")) else "utf-8-sig"
    return content.decode(encoding, errors="replace").strip()


def _read_projection(text: str, file: str) -> Any:
    """From well-known text, or from ArcInfo's lines of keywords. None if it is neither."""
    from rasterio.crs import CRS
    from rasterio.errors import CRSError

    if re.search(r"GEOGCS|GEOGCRS|Projection\s+GEOGRAPHIC", text) and not re.search(r"PROJCR?S", text):
        raise degrees_error(file)
    heights = re.search(r"^\s*Zunits\s+(\S+)", text, re.IGNORECASE | re.MULTILINE)
    if heights and not re.fullmatch(r"no|met(er|re)s?|1(\.0*)?", heights[1].lower()):
        raise _heights_error(file, heights[1])
    try:
        return CRS.from_wkt(text)
    except CRSError:
        with _grid_beside(f"grid{PROJECTION}", text) as dataset:
            return dataset.crs


def _check_units(crs: Any, file: str) -> None:
    if crs.is_geographic:
        raise degrees_error(file)
    unit, metres = crs.units_factor
    if not np.isclose(metres, 1, rtol=1e-4):
        raise FileError(
            f"The coordinates of '{file}' are in the unit '{unit[:40]}', and a flow needs metres. Project it, as with "
            f"{_TO_UTM}. If its heights are in that unit too, multiply them by {metres:.7g}."
        )
    upwards = r'AXIS\["[^"]*",(?:up|down),(?:ORDER\[\d\],)?LENGTHUNIT\["([^"]*)",([^,\]]+)'
    for unit, metres in re.findall(upwards, crs.to_wkt(version="WKT2_2019")):
        if not np.isclose(float(metres), 1, rtol=1e-4):
            raise _heights_error(file, unit)


def _heights_error(file: str, unit: str) -> FileError:
    return FileError(
        f"The heights of '{file}' are in the unit '{unit[:40]}', and a flow needs metres. Convert them, as with "
        'gdal_calc --calc "A * 0.3048" for feet, and save them with the unit m and no vertical system in another unit.'
    )


def _distortion_cautions(crs: Any, file: str, mesh: Mesh) -> list[str]:
    stretch = _worst_stretch(crs, mesh)
    said = (
        f"In the projection of '{file}', a metre on the ground is {stretch:.3f} m long at the mesh, which falsifies "
        f"slopes, speeds and volumes. Project it anew, as with {_TO_UTM}."
    )
    if abs(stretch - 1) > _MOST_DISTORTION:
        raise FileError(said)
    return [said] if abs(stretch - 1) > _NOTED_DISTORTION else []


def _worst_stretch(crs: Any, mesh: Mesh) -> float:
    """The map's length of a metre, in the worst direction at the outermost nodes. It is 1 on a site's own grid."""
    from rasterio.warp import transform

    if not crs.is_projected:
        return 1.0
    nodes = mesh.points[[*mesh.points.argmin(axis=0), *mesh.points.argmax(axis=0)]]
    places = nodes[:, None] + np.array([[0, 0], [1, 0], [0, 1]])  # each node, and a step from it along x and along y
    try:
        degrees = transform(crs, "EPSG:4326", *places.reshape(-1, 2).T)
    except Exception:  # GDAL's errors have no public class
        return 1.0  # PROJ cannot place it on the Earth
    if not np.isfinite(degrees).all():
        return 1.0
    in_space = _on_ellipsoid(*np.radians(degrees)).reshape(len(nodes), 3, 3)
    true_steps = in_space[:, 1:] - in_space[:, :1]
    true_lengths = np.linalg.svd(true_steps, compute_uv=False).ravel()  # the axes of Tissot's ellipse
    stretches = 1 / np.maximum(true_lengths, 1e-9)
    return float(stretches[np.abs(stretches - 1).argmax()])


def _on_ellipsoid(longitude: Floats, latitude: Floats) -> Floats:
    """(points, 3) in metres from the Earth's centre."""
    normal_radius = _EARTH_RADIUS / np.sqrt(1 - _ECCENTRICITY_SQUARED * np.sin(latitude) ** 2)
    from_axis = normal_radius * np.cos(latitude)
    above_equator = normal_radius * (1 - _ECCENTRICITY_SQUARED) * np.sin(latitude)
    return np.column_stack([from_axis * np.cos(longitude), from_axis * np.sin(longitude), above_equator])
