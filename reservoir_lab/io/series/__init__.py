"""One reader for series of flow or price, in whatever shape their publishers give them.

cells      a file, workbook or pandas object becomes sheets of text: a title, a header, rows
layouts    a sheet becomes columns that might be the series, with a moment for each cell
read       one column is chosen, its unit is settled, and it is put on its steps
reading    the outcome, with its gaps and doubts
"""
