"""What a case is, how its file is read, and the built-in ones."""
