"""numba's files of machine code, made harmless: what cannot be written or read whole is compiled anew."""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from numba.core.caching import FunctionCache, IndexDataCacheFile, NullCache


class _SealedFiles(IndexDataCacheFile):
    """numba writes its index first. After a full disk, that may name a file which holds older code, or other code."""

    def save(self, key: Any, data: Any) -> None:
        super().save(key, (data, self._seal(key, data)))

    def load(self, key: Any) -> Any:
        with suppress(Exception):  # a damaged file can raise anything
            data, seal = super().load(key)
            if seal == self._seal(key, data):
                return data
        return None

    def _load_index(self) -> Any:
        with suppress(Exception):
            return super()._load_index()
        return {}

    def _seal(self, key: Any, data: Any) -> bytes:
        """A checksum of the code, and of what it was compiled from."""
        machine_code = data[0]
        return hashlib.sha256(repr((self._source_stamp, key, machine_code)).encode()).digest()


class _Cache(FunctionCache):
    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file = _SealedFiles(
            self.cache_path, self._impl.filename_base, self._impl.locator.get_source_stamp()
        )

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(OSError):
            super().save_overload(sig, data)


def cache_of(function: Callable[..., Any]) -> Any:
    """Where no folder can be written, each process compiles anew."""
    try:
        return _Cache(function)
    except RuntimeError as error:
        if "no locator available" not in str(error):
            raise
        return NullCache()
