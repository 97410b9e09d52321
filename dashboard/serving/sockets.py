"""Room for a class's connections. A browser opens seven, and needs only one once the page has loaded."""

import sys
from contextlib import suppress

IDLE_SECONDS = 10  # Tornado's own is an hour; on Windows, select() ends at 512 sockets
_OPEN_FILES = (10_240, 4_096, 1_024)  # macOS starts at 256, and may refuse less than its hard limit


def allow_many() -> None:
    if sys.platform == "win32":
        return
    import resource

    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    for count in _OPEN_FILES:
        wanted = count if hard == resource.RLIM_INFINITY else min(count, hard)
        if soft == resource.RLIM_INFINITY or soft >= wanted:
            return
        with suppress(OSError, ValueError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))
            return
