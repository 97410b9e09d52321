import io
import re
import zipfile
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, seed
from hypothesis import strategies as st

import rom
from rom.geometry.files.mesh_file import parse_mesh
from rom.runs.reading import parse_runs_zip, read_runs
from tests.support import ROOT

PATH = ROOT / "tests" / "meshes" / "mixed.su2"
TEXT = PATH.read_text()
FFD = "FFD_NBOX= 1\nFFD_TAG= box\nFFD_CORNER_POINTS= 2\n0 0\n1 1\nFFD_SURFACE_POINTS= 1\nwall 0 0.5 0.5\n"


def check(content):
    mesh = parse_mesh(content, "mesh")
    assert mesh.points.tolist() == [[0, 0], [1, 0], [1, 1], [0, 1], [2.5, 0], [2.5, 1]]
    assert mesh.triangles.tolist() == [[0, 1, 2], [0, 2, 3], [1, 4, 2], [4, 5, 2]]
    assert {name: edges.tolist() for name, edges in mesh.sides.items()} == {"inlet": [[3, 0]], "wall": [[0, 1], [1, 4]]}


@pytest.mark.parametrize(
    "text",
    [
        TEXT,
        TEXT + FFD,
        "NZONE= 1\nIZONE= 1\n" + TEXT,
        TEXT.replace("NPOIN= 6", "NPOIN = 6 6"),
        TEXT.replace("\n", " % a = b\n\n"),
        TEXT.replace("2.5", "0.25D+01"),
        re.sub(r"(?m)^([59] .*|\d\..*) \d$", r"\1", TEXT),
    ],
    ids=["plain", "FFD", "one zone", "two counts", "comments", "Fortran", "no indices"],
)
def test_every_spelling_gives_the_mesh(text):
    check(text.encode())


@seed(1)
@given(
    st.permutations(re.split(r"(?m)^(?=N)", TEXT)),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.sampled_from([" ", "\t", "  "]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
)
def test_order_and_layout_do_not_matter(sections, ending, gap, encoding):
    check("".join(sections).replace("\n", ending).replace(" ", gap).encode(encoding))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("NDIME= 2", "NDIME= 3", "3D mesh"),
        ("NDIME= 2", "NZONE= 2\nNDIME= 2", "several zones"),
        ("NDIME= 2", "", "no NDIME"),
        ("NPOIN= 6", "NPOIN= 7", "declares 7 rows, but 6"),
        ("NMARK= 2", "NMARK= 3", "3 markers"),
        ("5 1 4 2", "10 1 4 2", "line 5: .* type 10"),
        ("3 1 4", "3 1 6", "from 0 to 5"),
        ("2.5 0.0", "2,5 0,0", "line 12"),
    ],
)
def test_faults_are_named(old, new, message):
    with pytest.raises(rom.CaseError, match=message):
        parse_mesh(TEXT.replace(old, new).encode(), "mesh")


@seed(1)
@given(st.integers(0, len(TEXT)), st.integers(0, 20), st.text("0123456789-.e= \n", max_size=4))
def test_damage_raises_only_our_errors(start, length, patch):
    with suppress(rom.RomError):
        parse_mesh((TEXT[:start] + patch + TEXT[start + length :]).encode(), "mesh")


def test_runs_may_lie_on_it(tmp_path):
    files = {"runs.csv": "mach,file\n1,a.csv\n2,b.csv\n"} | dict.fromkeys(["a.csv", "b.csv"], "p\n0\n1\n2\n3\n4\n5\n")
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        archive.writestr("mesh.SU2", TEXT)
        for name, text in files.items():
            archive.writestr(name, text)
            (tmp_path / name).write_text(text)
    for runs in (parse_runs_zip(packed.getvalue(), "runs.zip"), read_runs(tmp_path / "runs.csv", PATH)):
        assert len(runs.triangles) == 4
        np.testing.assert_array_equal(runs.values[0].ravel(), range(6))
