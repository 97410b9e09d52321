"""Serving the page: the server, its limits, its memory, its queues, and training in another process."""
