"""The parameters of a problem: their box, their distributions, and designs of points in the box."""
