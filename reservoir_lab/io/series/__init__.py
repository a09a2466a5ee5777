"""One reader for series of flow or price, in whatever shape their publishers give them.

cells      a file, workbook or pandas object becomes grids of text
sheets     a grid becomes tables, each with a title, a header and rows
layouts    a table becomes columns that might be the series, with a moment for each cell
parse      one column is chosen, its unit is settled, and it is put on its steps
reading    the outcome, with its gaps and doubts
"""
