"""How work runs: threads, workers, Stop and progress, and the limits on what we accept."""
