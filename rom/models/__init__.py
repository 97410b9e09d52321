"""What all methods share: the interface, the table of methods, the greedy loop, `train` and `fit`."""
