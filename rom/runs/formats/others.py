"""Formats that are not read, known by their first bytes so that a refusal can name them and the way out."""

import re

from rom.errors import FileError

_PARAVIEW = "Open it in ParaView, and use Save Data to write a .vtu or .csv file."
_COLUMNS = "Write columns of text: x, and one for each field."
_FORMATS = (
    (rb"\s*\d+\s+(grid|patch)_number", "Clawpack output", f"Load it with clawpack.pyclaw.Solution. {_COLUMNS}"),
    (rb"# vtk DataFile", "a legacy VTK file", _PARAVIEW),
    (rb'.*<VTKFile[^>]*\stype="(?!UnstructuredGrid)', "a VTK file of another kind than .vtu", _PARAVIEW),
    (rb".*<Xdmf", "an XDMF file", _PARAVIEW),
    (rb"#!TDV", "a binary Tecplot file", "Write it as ASCII in POINT format, or convert it to .vtu in ParaView."),
    (rb".*FoamFile\s*\{", "an OpenFOAM field", "Run foamToVTK, and list the internal.vtu that it writes."),
    (rb".{0,8}ADF Database", "a CGNS file", _PARAVIEW),
    (rb"\$MeshFormat", "a Gmsh file", "Give a mesh with --mesh, and the values as .vtu or as columns of text."),
    (rb"\x32\x2b\x08\x00", "an SU2 restart file", "Add RESTART_ASCII or PARAVIEW to OUTPUT_FILES."),
    (rb"CDF\x05", "a NetCDF file of the kind CDF-5", "Convert it with nccopy -k nc4."),
    (rb"\x93NUMPY", "a NumPy array", "Load it in Python, and pass it to rom.fit."),
    (rb"MATLAB \d", "a MATLAB file", "Write columns of text with writetable."),
    (rb"PK\x03\x04", "a zip, a workbook or a NumPy archive", _COLUMNS),
    (rb"\x1f\x8b", "compressed with gzip", "Unpack it."),
    (rb"PAR1", "a Parquet file", _COLUMNS),
)


def refuse_other_formats(content: bytes, name: str) -> None:
    for start, kind, remedy in _FORMATS:
        if re.match(start, content[:2000], re.DOTALL):
            raise FileError(f"'{name}' is {kind}, which is not read. {remedy}")
