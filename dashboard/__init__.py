"""The ShockROM dashboard. Importing this package loads no web library."""

from typing import Any

__all__ = ["view"]


def view(source: Any = "burgers", tab: str = "train") -> Any:
    """The dashboard for a notebook cell.

    `source`: a case, its name or its path, or a trained model.
    `tab`: the one that opens: "train", "compare", "uncertainty", "calibrate", "inside", "schemes" or "lessons".
    """
    from dashboard.app import create_inline

    return create_inline(source, tab)
