"""Mesh files, from Gmsh and SU2."""
