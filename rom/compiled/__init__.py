"""Turns plain NumPy physics into vector machine code, through numba. It knows nothing of flows."""
