"""Numbers for people to look at: runs side by side, ranges, timings, fronts and pictures."""
