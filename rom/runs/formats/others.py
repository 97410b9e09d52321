"""Formats that are not read, known by their first bytes so that a refusal can name them and the way out."""

import re

from rom.errors import FileError

_PARAVIEW = "Open it in ParaView, and use Save Data to write a .vtu or .csv file."
_COLUMNS = "Write columns of text: x, and one for each field."
_ARRAYS = "Save x and the fields with numpy.savez."
_FORMATS = (
    (rb"\s*\S+\s+time\s+\d+\s+(meqn|num_eqn)", "Clawpack's record of a frame", "List the frame's fort.q file."),
    (
        rb""".*<VTKFile[^>]*\stype=["'](?!UnstructuredGrid|PolyData|ImageData|RectilinearGrid|StructuredGrid)""",
        "a VTK file of several blocks or pieces",
        "List the one file that holds the grid, such as internal.vtu, or merge them in ParaView and save a .vtu file.",
    ),
    (rb".*<Xdmf", "an XDMF file", _PARAVIEW),
    (rb"#!(TDV|SZPLT)", "a binary Tecplot file", "Write it as ASCII, or convert it to .vtu in ParaView."),
    (rb".*FoamFile\s*\{", "an OpenFOAM field", "Run foamToVTK, and list the internal.vtu that it writes."),
    (rb".{0,8}ADF Database", "a CGNS file", _PARAVIEW),
    (rb"\$MeshFormat", "a Gmsh file", "Give the values as .vtu or as columns of text. Give a mesh with --mesh."),
    (rb"\x32\x2b\x08\x00", "an SU2 restart file", "Add RESTART_ASCII or PARAVIEW to OUTPUT_FILES."),
    (rb"CDF\x05", "a NetCDF file of the kind CDF-5", "Convert it with nccopy -k nc4."),
    (rb"\x93NUMPY", "a NumPy array", _ARRAYS),
    (rb"\x80[\x02-\x05]", "a Python pickle", _ARRAYS),
    (rb"# Created by Octave|Octave-1-", "in Octave's own format", "Save it with save -v7."),
    (rb"(%[^\n]*\n)*% Grid\s", "COMSOL's grid data", "Export it in the format Spreadsheet or Sectionwise."),
    (rb'\(\d+ ["(]', "a Fluent case or data file", "Use File, Export, Solution Data, and the type ASCII."),
    (rb"\(\(\S+ (point|line|mesh|radial|axial) \d", "a Fluent profile", "Export the solution data as ASCII."),
    (rb"FORMAT\s+type:\s*ensight", "an EnSight case", _PARAVIEW),
    (rb"PK\x03\x04(?!.{26}[^\0]{1,255}\.npy)", "a zip or a workbook", _COLUMNS),
    (rb"\x1f\x8b", "compressed with gzip", "Unpack it."),
    (rb"PAR1", "a Parquet file", _COLUMNS),
)


def refuse_other_formats(content: bytes, name: str) -> None:
    for start, kind, remedy in _FORMATS:
        if re.match(start, content[:2000], re.DOTALL):
            raise FileError(f"'{name}' is {kind}, which is not read. {remedy}")
