"""Files: models, results and the cache."""
