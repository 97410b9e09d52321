"""Training: the greedy loop and the methods that are instances of it."""
