"""Where a solution lives: grids and meshes, the mesher, and finding a point in them."""
