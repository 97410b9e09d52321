"""Compiling with numba, once: the machine code is kept on disk."""

import hashlib
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numba

from rom.runtime.control import report

# numba notices a change to a kernel's own file, but not to the helpers compiled into it.
_HELPERS = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))


def fingerprint(text: str = "") -> str:
    return hashlib.sha256(_HELPERS + text.encode()).hexdigest()[:16]


class _CompileNotice(numba.core.event.Listener):
    """Tells whoever waits for the work why it is taking seconds."""

    def on_start(self, event: object) -> None:
        report("compiling")

    def on_end(self, event: object) -> None:
        pass


numba.core.event.register("numba:compile", _CompileNotice())


def cached(compiler: Callable[..., Any], function: Callable[..., Any]) -> Any:
    """Where no folder can be written, each process compiles anew."""
    try:
        return compiler(cache=True)(function)
    except RuntimeError as error:
        if "no locator available" not in str(error):
            raise
        return compiler(cache=False)(function)


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function that allocates nothing, without the GIL and without reference counts.

    Sums may be reordered and fused, but NaN keeps its meaning: it is how a failed solve is seen.
    """
    function.__qualname__ += f"_{fingerprint()}"
    options = {"error_model": "numpy", "fastmath": {"contract", "reassoc"}, "_nrt": False}
    return cached(partial(numba.njit, nogil=True, **options), function)
