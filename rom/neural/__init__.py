"""The neural method: a small network carries the parameters and the time.

On a line it moves the nodes of a polyline, and on a mesh it is a neural field. It fits solutions, and does not solve
the equations.
"""
