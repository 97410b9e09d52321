"""Compiling with numba, once: the machine code is kept on disk."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.core.ccallback import CFunc

from rom.runtime.control import report
from rom.runtime.machine_code import cache_of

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


def c_function(signature: Any, function: Callable[..., Any]) -> Any:
    """As `numba.cfunc`, which would compile before it could be given our cache."""
    compiled: Any = CFunc(function, (signature.args, signature.return_type), locals={}, options={})
    compiled._cache = cache_of(function)
    compiled.compile()
    return compiled


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function that allocates nothing, without the GIL and without reference counts.

    Sums may be reordered and fused, but NaN keeps its meaning: it is how a failed solve is seen.
    """
    function.__qualname__ += f"_{fingerprint()}"
    options = {"error_model": "numpy", "fastmath": {"contract", "reassoc"}, "_nrt": False}
    compiled = numba.njit(nogil=True, **options)(function)
    compiled._cache = cache_of(function)
    return compiled
