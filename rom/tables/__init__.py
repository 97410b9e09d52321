"""Reading text, tables, and the numbers in them.

`text.decode` turns bytes into text, `cells` cuts it into cells, and `numbers` reads a cell. On these stand
`table.find_table`, for a table whose columns are found by name, and `columns.read_columns`, for a solver's
columns of numbers.
"""
