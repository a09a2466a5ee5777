"""One reader for series of flow or price and for ensembles, in whatever shape they are published.

cells      a file or an object becomes grids of text (with `arrays` and `json_records`)
sheets     a grid becomes tables, each with a title, a header (`headers`) and rows
layouts    a table becomes columns with a moment for each cell (`stamps`) and a site (`sites`)
choice     one column is chosen by the evidence (`words`), or the user is asked
parse      its numbers are read, put on their steps (`steps`) and converted (`conversion`)
ensemble   or else the members of a forecast are chosen, and each is read so
reading    the outcome, with its gaps and its doubts (`outliers`)
"""
