import re
from types import SimpleNamespace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from dashboard.file_names import file_stem


def stem(name):
    return file_stem(SimpleNamespace(case_key="", case=SimpleNamespace(name=name)))


@pytest.mark.parametrize(
    ("name", "expected"),
    [("Ударная труба", "ударная-труба"), ("激波管 2", "激波管-2"), ("बाँध", "बाँध"), ("../Sod: <b>", "sod-b")],
)
def test_a_download_is_named_in_the_script_of_its_case(name, expected):
    assert stem(name) == expected


def test_names_without_letters_stay_apart():
    assert stem("🌊") != stem("💥")


@given(st.text(max_size=300))
def test_any_name_gives_a_safe_one(name):
    assert 0 < len(stem(name).encode()) <= 200
    assert not re.search(r"""[\x00-\x20./\\:*?"'<>|\u202e]""", stem(name))
