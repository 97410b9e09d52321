"""The coordinate system of a map, which a case keeps as well-known text."""

from typing import Any

from rom.errors import FileError


def parsed_crs(text: str) -> Any:
    """As well-known text alone: other spellings of a coordinate system can name a file or an address."""
    import rasterio  # slow to import

    try:
        with rasterio.Env():
            return rasterio.CRS.from_wkt(text)
    except rasterio.errors.CRSError:
        raise FileError("The coordinate system of this model cannot be read. Save its map as CSV or VTU.") from None


def projection_file(text: str) -> bytes:
    """The .prj file of an ASCII grid, in ESRI's dialect where that has words for the projection."""
    import rasterio

    crs = parsed_crs(text)
    try:
        with rasterio.Env():
            return crs.to_wkt(version="WKT1_ESRI").encode()
    except rasterio.errors.CRSError:
        return text.encode()
