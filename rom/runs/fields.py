"""Which of a file's arrays are fields, and where another run's file has the same ones."""

import re
from collections.abc import Sequence

from rom.errors import FileError, suggest
from rom.runs.run_file import RunFile, plain

_NUMBERING = (
    r"(global|local|original|orig)?_?(point|node|cell|element|elem|vertex|face|block|zone|proc|processor|region|patch)"
    r"_?(ids?|number|num|no|nr|index|idx)|(global|local|object|pedigree)_?(element_?|node_?)?ids?|"
    r"ids?|idx|index|node|cell|row|rank|partition|structured_coordinates_\d"
)
_POSITION = r"distance|arc_?length|points_magnitude|(coordinates|coords|points)_[xyz012]"
_MARKER = r"(\w+_)?mask(_\w+)?|(land|sea)mask|i?blank(ing)?|vtk\w+|gmsh_\w+|cell_type"
_KINDS = {
    _NUMBERING: "numbers the points or cells",
    _POSITION: "a position",
    _MARKER: "a mask or a marker",
    "timestep": "numbers the times",
}


def choose_fields(first: RunFile, asked: Sequence[str]) -> tuple[tuple[str, ...], dict[str, str]]:
    """The fields, and why each other array is left out."""
    if asked:
        fields = tuple(dict.fromkeys(name for word in asked for name in _named(word, first)))
        return fields, first.left_out | {name: "not asked for" for name in first.fields if name not in fields}
    reasons = bookkeeping(first.fields)
    fields = tuple(name for name in first.fields if name not in reasons)
    if not fields:
        others = "".join(f" '{name}' is left out: {why}." for name, why in (first.left_out | reasons).items())
        raise FileError(
            f"'{first.name}' holds no values of a field.{others[:500]} Write at least one field beside the coordinates."
        )
    return fields, first.left_out | reasons


def bookkeeping(names: Sequence[str]) -> dict[str, str]:
    """Why some of these arrays are no fields."""
    reasons = {}
    for name in names:
        for pattern, reason in _KINDS.items():
            if re.fullmatch(pattern, name.lower()):
                reasons[name] = reason
        vector = name.removesuffix("_Magnitude")  # as ParaView adds it
        if vector != name and f"{vector}_0" in names:
            reasons[name] = f"follows from the components of {vector}"
    return reasons


def find_fields(run: RunFile, first: RunFile, fields: Sequence[str]) -> list[int]:
    """Where `run` has these fields of the first run."""
    found = []
    for field in fields:
        own = _match(field, [name for name in run.fields if name == field or name not in first.fields])
        if own is None:
            raise FileError(
                f"'{run.name}' has the fields {', '.join(run.fields)}, but '{first.name}' has "
                f"{', '.join(first.fields)}. Write the same fields in every run. Or choose some with --fields."
            )
        units = [file.units.get(name, "") for file, name in ((run, own), (first, field))]
        if all(units) and _spelling(units[0]) != _spelling(units[1]):
            raise FileError(
                f"'{run.name}' gives '{own}' in {units[0]}, but '{first.name}' in {units[1]}. Use one unit in all runs."
            )
        found.append(run.fields.index(own))
    return found


def _spelling(unit: str) -> str:
    """The same for m/s, m s-1 and m s^-1."""
    return re.sub(r"[\s^*./]|-1|-", "", unit).lower()


def _match(word: str, names: Sequence[str]) -> str | None:
    """Capitals count only where they tell two names apart."""
    if word in names:
        return word
    alike = [name for name in names if name.lower() == word.lower()]
    return alike[0] if len(alike) == 1 else None


def _named(word: str, run: RunFile) -> list[str]:
    """A field, or the components of a vector."""
    name = _match(word, run.fields) or _match(plain(word), run.fields)
    if name is not None:
        return [name]
    components = [field for field in run.fields if re.fullmatch(re.escape(word) + r"_[xyz\d]", field)]
    if components:
        return components
    if word in run.left_out:
        raise FileError(f"'{word}' in '{run.name}' cannot be a field: {run.left_out[word]}. Choose others.")
    raise FileError(f"'{run.name}' has no field '{word}'. {suggest(word, run.fields)}")
