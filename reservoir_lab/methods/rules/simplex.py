"""The simplex method, for compiled code that meets a tiny linear program millions of times.

A call to HiGHS would cost a hundred times the solve.
"""

import numpy as np

from reservoir_lab.compiled import inner

ZERO = 1e-9


@inner
def maximise(table: np.ndarray, limits: int) -> None:
    """Maximise c x subject to A x <= b and x >= 0, by pivoting `table` in place.

    It needs b >= 0, and entries of A that are near 1 in size.

    The first `limits` rows of `table` are [A, b], and the last is [-c, 0]. A row [-a, 0] between
    them comes to hold a x in its last place.
    """
    rows, last = len(table), table.shape[1] - 1
    least_gain = 0.0
    for j in range(last):
        least_gain = max(least_gain, ZERO * abs(table[-1, j]))
    for _ in range(limits + last):  # a cycle is cut short, at a point that is feasible
        column, gain = -1, least_gain
        for j in range(last):
            if -table[-1, j] > gain:
                column, gain = j, -table[-1, j]
        if column < 0:
            return
        row, step = -1, np.inf
        for i in range(limits):
            if table[i, column] > ZERO and table[i, last] < step * table[i, column]:
                row, step = i, table[i, last] / table[i, column]
        if row < 0:
            return
        pivot, table[row, column] = table[row, column], 1.0
        for j in range(last + 1):
            table[row, j] /= pivot
        for i in range(rows):
            factor = table[i, column]
            if i != row and factor != 0.0:
                table[i, column] = 0.0
                for j in range(last + 1):
                    table[i, j] -= factor * table[row, j]
