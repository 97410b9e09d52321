"""Result files, and the cache of models."""
