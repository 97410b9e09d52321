"""The one reader of text, of tables, and of the numbers in them."""
