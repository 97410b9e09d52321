"""Reading a case file, and the built-in ones."""
