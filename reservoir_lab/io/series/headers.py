"""The header of a table, which may take several rows."""

import re

from reservoir_lab.io.series import cells, dates, numbers, unit_names, words

MOST_ROWS = 8
Row = list[str]


def width_of(row: Row) -> int:
    """The cells of a row, up to the last that is filled."""
    return max((n + 1 for n, cell in enumerate(row) if cell), default=0)


def is_formats(row: Row) -> bool:
    """Whether it is the row of formats, such as `5s 20d 14n`, under the header of an RDB file."""
    return all(re.fullmatch(r"(\d+[sdn])?", cell) for cell in row)


def header_rows(above: list[Row], date: int, width: int, separator: str) -> list[Row]:
    """The rows over the data that are its header. `date` is the place of the dates.

    A title can look like a header, so a row is added only while those under it leave something
    open: they are units alone, they repeat a heading, or they do not name the dates.
    """
    worded = [row for row in above if re.search(r"\w", "".join(row))][-MOST_ROWS:]
    rows = [_cleaned(row, width, separator) for row in worded]
    if len(rows) > 1 and is_formats(rows[-1]):
        return [rows[-2]]
    if len(rows) > 1 and _is_lone(rows[-1]) and _names_dates(rows[-2], date, width):
        rows.pop()  # the name of the first block of rows
    if not rows or not (_is_header(rows[-1], date) or _is_date_alone(rows, date, width)):
        return []
    header = [rows.pop()]
    while rows and _continues(rows[-1], header, date, width):
        upper = rows.pop()
        header.insert(0, _spread(upper, date, width) if _repeats(header, date, width) else upper)
    return header


def _cleaned(row: Row, width: int, separator: str) -> Row:
    found = [row[0].lstrip("#/ "), *row[1:]]
    if separator == cells.SPACES:  # "flow (cfs)" is one heading
        found = re.findall(r"\S+(?: [(\[][^)\]]{0,40}[)\]])?", " ".join(found).strip())
        found = found if len(found) == width else []
    return found + [""] * (len(row) - len(found))


def _has_figures(row: Row) -> bool:
    return any(numbers.is_number(cell) or dates.is_date(cell) for cell in row)


def _says_date(cell: str) -> bool:
    return bool(words.DATE.search(words.spaced(cell)))


def _is_lone(row: Row) -> bool:
    return sum(map(bool, row)) == 1


def _is_header(row: Row, date: int) -> bool:
    return width_of(row) >= 2 and (not row[date] or _says_date(row[date]) or not _has_figures(row))


def _names_dates(row: Row, date: int, width: int) -> bool:
    return width_of(row) >= max(width, 2) and _says_date(row[date]) and not _has_figures(row)


def _is_date_alone(rows: list[Row], date: int, width: int) -> bool:
    """Pandas writes the name of the dates in a row of its own, under several rows of headings."""
    lower = rows[-1]
    return len(rows) > 2 and _is_lone(lower) and _says_date(lower[date]) and all(rows[-2][1:width])


def _repeats(header: list[Row], date: int, width: int) -> bool:
    headings = [x for n, x in enumerate(zip(*header, strict=True)) if date < n < width]
    named = [x for x in headings if any(x) and not words.FLAG.search(words.plain(x[-1]))]
    return len(set(named)) < len(named) or not named


def _continues(upper: Row, header: list[Row], date: int, width: int) -> bool:
    """Whether a row belongs to the header under it."""
    is_full = width_of(upper) >= width
    if _repeats(header, date, width) and (is_full or sum(map(bool, upper[date + 1 :])) > 1):
        return True
    if not (is_full and _is_header(upper, date)):
        return False
    if not any(_says_date(row[date]) for row in header) and _names_dates(upper, date, width):
        return True
    if not any(row[date] for row in header) and (width > 2 or not upper[date]):
        return True
    texts = [cell for row in header for cell in row]
    named = unit_names.water_units, unit_names.depth_units, unit_names.price_units
    has_units = any(units(cell) for cell in texts for units in named)
    return (
        len(header) == 1 and has_units and not any(map(words.FLOW.search, map(words.plain, texts)))
    )


def _spread(row: Row, date: int, width: int) -> Row:
    """A heading over several columns is written in the first of them alone."""
    row = row.copy()
    for place in range(date + 2, width):
        row[place] = row[place] or row[place - 1]
    return row
