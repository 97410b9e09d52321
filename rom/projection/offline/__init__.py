"""Training by projection: the instances of the greedy loop."""
