"""What a case is: its time, its formulas, its full solver and its outputs."""
