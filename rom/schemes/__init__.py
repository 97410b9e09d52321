"""Grids, meshes and the schemes that advance a state by one time step."""
