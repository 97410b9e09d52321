"""Plain arrays in an HDF5 file, each with a checksum, and with its declared size checked before it is read."""

import json
import math
import zlib
from collections.abc import Sequence
from typing import Any

import h5py
import numpy as np

_NUMBERS = ("u1", "i2", "i4", "i8", "f4", "f8")


class DamageError(Exception):
    """The file is not as it was written."""


def require(condition: object, problem: str) -> None:
    if not condition:
        raise DamageError(problem)


def within(indices: Any, count: int) -> bool:
    return bool(np.all((indices >= 0) & (indices < count)))


class Archive:
    def __init__(self, file: h5py.File) -> None:
        self._file = file
        self._unread = file.id.get_filesize()

    def __contains__(self, name: str) -> bool:
        return isinstance(self._file.get(name, getlink=True), h5py.HardLink)

    def write(self, name: str, values: Any) -> None:
        array = np.ascontiguousarray(values)
        self._file.create_dataset(name, data=array).attrs["crc32"] = zlib.crc32(array.data)

    def read(self, name: str, kind: str) -> Any:
        """`kind` is "f" for reals, "i" for integers or "u" for bytes."""
        require(name in self and isinstance(self._file[name], h5py.Dataset), f"'{name}' is missing")
        dataset = self._file[name]
        require(dataset.dtype in _NUMBERS and dataset.dtype.kind == kind, f"'{name}' holds the wrong type")
        require(not (dataset.external or dataset.is_virtual or dataset.chunks), f"'{name}' is not stored plainly")
        self._unread -= math.prod(dataset.shape) * dataset.dtype.itemsize
        require(self._unread >= 0, f"'{name}' declares more data than the file holds")
        array = dataset[...]
        require(zlib.crc32(array) == dataset.attrs["crc32"], f"'{name}' fails its checksum")
        require(np.isfinite(array).all(), f"'{name}' holds values that are not finite")
        return array

    def write_many(self, name: str, arrays: Sequence[Any]) -> None:
        """Thousands of small datasets would take seconds; one long one does not."""
        self.write(f"{name}.shapes", np.array([array.shape for array in arrays], dtype=np.int64))
        self.write(name, np.concatenate([array.ravel() for array in arrays]))

    def read_many(self, name: str, kind: str, dimensions: int) -> list[Any]:
        shapes, values = self.read(f"{name}.shapes", "i"), self.read(name, kind)
        require(shapes.ndim == 2 and shapes.shape[1] == dimensions and shapes.min() >= 0, f"'{name}' has bad shapes")
        sizes = [math.prod(shape) for shape in shapes.tolist()]
        require(values.shape == (sum(sizes),), f"'{name}' does not match its shapes")
        parts = np.split(values, np.cumsum(sizes)[:-1])
        return [part.reshape(shape) for part, shape in zip(parts, shapes, strict=True)]

    def write_json(self, name: str, content: Any) -> None:
        self.write(name, np.frombuffer(json.dumps(content).encode(), dtype=np.uint8))

    def read_json(self, name: str) -> Any:
        return json.loads(self.read(name, "u").tobytes())
