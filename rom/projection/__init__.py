"""The methods that project the scheme on a basis: the two of the paper, and `local`."""
