"""The future value of the storages, as a surface that gives its height and its slope.

On scattered centres c_j it is a sum of radial functions and a plane (Lamontagne 2015, eq. 5-3),

    F(x) = sum over j of w_j phi(|x - c_j|) + w_0 + w . x

A Hermite surface also weighs the derivatives of each phi with respect to c_j (eq. 5-5). A *ridge*
l adds |l . (x - c_j)|³ to each phi, which lets the surface bend sharply across one direction.
On a grid, F is a product of B-splines of degree 1 or 3.
"""

import math
from typing import Literal, NamedTuple, get_args

import numpy as np

from reservoir_lab.compiled import inner, leaf

Basis = Literal[
    "cubic", "thin-plate", "multiquadric", "inverse-multiquadric", "gaussian", "tri-cube"
]
KINDS = (*get_args(Basis), "linear", "spline")  # saved files hold a place in this list
CUBIC, THIN_PLATE, MULTIQUADRIC, INVERSE, GAUSSIAN, TRI_CUBE, LINEAR, SPLINE = range(len(KINDS))


class Surface(NamedTuple):
    """All but the weights, which differ from one state of the river to the next."""

    kind: int
    scale: np.ndarray  # (nodes,): x is the storage times this. On a grid, x counts cells
    centres: np.ndarray  # (nodes + ridges, centres): as x, and then l . x
    ridges: np.ndarray  # (ridges, nodes)
    width: float  # of the radial functions that have one
    hermite: bool
    splines: np.ndarray  # (nodes,): on a grid, how many B-splines each axis has

    def at(self, weights: np.ndarray, storage: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Heights (points,) and slopes (points, nodes), at storages (points, nodes)."""
        x = np.ascontiguousarray(storage * self.scale)
        found = np.empty((len(storage), len(self.scale) + 1))
        _evaluate_all(self, np.ascontiguousarray(weights), x, found, self.block())
        return found[:, -1], found[:, :-1] * self.scale

    def block(self) -> np.ndarray:
        """A work array for `evaluate`."""
        around = math.prod(min(x, 4 if self.kind == SPLINE else 2) for x in self.splines.tolist())
        return np.empty((len(self.scale) + 2, max(around, self.centres.shape[1])))


@inner
def radial(kind: int, squared: float, width: float) -> tuple[float, float, float]:
    """phi(r), a and b, where the gradient of phi at d is a d, and its Hessian a I + b d d'."""
    r, rate = math.sqrt(squared), 1.0 / (width * width)
    if kind == CUBIC:
        return r * squared, 3.0 * r, 3.0 / r if r > 0.0 else 0.0
    if kind == THIN_PLATE:  # its Hessian is infinite at the centre
        log = math.log(r) if r > 0.0 else 0.0
        return squared * log, 2.0 * log + 1.0, 0.0
    if kind == GAUSSIAN:
        phi = math.exp(-rate * squared)
        return phi, -2.0 * rate * phi, 4.0 * rate * rate * phi
    if kind == TRI_CUBE:
        rate /= width
        left = max(1.0 - rate * r * squared, 0.0)
        b = -9.0 * rate * left * (left / r - 6.0 * rate * squared) if r > 0.0 else 0.0
        return left * left * left, -9.0 * rate * left * left * r, b
    u = 1.0 + rate * squared
    root = math.sqrt(u)
    if kind == MULTIQUADRIC:
        return -root, -rate / root, rate * rate / (u * root)
    return 1.0 / root, -rate / (u * root), 3.0 * rate * rate / (u * u * root)


@inner
def _on_centres(
    s: Surface, w: np.ndarray, x: np.ndarray, slope: np.ndarray, block: np.ndarray
) -> float:
    """Each inner loop runs along the centres, and so vectorises."""
    nodes, count = len(s.scale), s.centres.shape[1]
    squared, tilt, along, plane = block[0], block[1], block[2], len(w) - nodes - 1
    height = w[plane]
    for j in range(count):
        squared[j] = tilt[j] = 0.0
    for k in range(nodes):
        here, centres, slope[k] = x[k], s.centres[k], w[plane + 1 + k]
        height += slope[k] * here
        for j in range(count):
            squared[j] += (here - centres[j]) * (here - centres[j])
        for j in range(count * s.hermite):
            tilt[j] += (here - centres[j]) * w[(1 + k) * count + j]
    if s.kind == CUBIC and not s.hermite:  # the usual case, which needs no branches
        for j in range(count):
            along[j] = 3.0 * w[j] * math.sqrt(squared[j])
            height += along[j] * squared[j] * (1 / 3)
    else:
        for j in range(count):
            phi, a, b = radial(s.kind, squared[j], s.width)
            height, along[j] = height + w[j] * phi - a * tilt[j], w[j] * a - b * tilt[j]
            for k in range(nodes * s.hermite):
                slope[k] -= a * w[(1 + k) * count + j]
    for k in range(nodes):
        here, centres, rise = x[k], s.centres[k], 0.0
        for j in range(count):
            rise += along[j] * (here - centres[j])
        slope[k] += rise

    for ridge in range(len(s.ridges)):
        here, centres, rise = 0.0, s.centres[nodes + ridge], 0.0
        for j in range(count):
            tilt[j] = 0.0
        for k in range(nodes):
            here += s.ridges[ridge, k] * x[k]
            for j in range(count * s.hermite):
                tilt[j] += s.ridges[ridge, k] * w[(1 + k) * count + j]
        for j in range(count):
            u = here - centres[j]
            height += abs(u) * u * (w[j] * u - 3.0 * tilt[j])
            rise += abs(u) * (w[j] * u - 2.0 * tilt[j])
        for k in range(nodes):
            slope[k] += 3.0 * rise * s.ridges[ridge, k]
    return height


@inner
def _on_grid(
    s: Surface, w: np.ndarray, x: np.ndarray, slope: np.ndarray, block: np.ndarray
) -> float:
    """Gather the weights around x in `block`, and then sum out one axis after another."""
    nodes, order = len(s.scale), 4 if s.kind == SPLINE else 2
    count, block[0, 0] = 1, 0.0
    for k in range(nodes):  # their places in w first
        span = min(order, s.splines[k])
        cell = min(max(int(x[k]), 0), s.splines[k] - span)
        for i in range(count * span - 1, -1, -1):
            block[0, i] = block[0, i // span] * s.splines[k] + cell + i % span
        count *= span
    for i in range(count):
        block[0, i] = w[int(block[0, i])]
    for k in range(nodes - 1, -1, -1):  # row 1 + k comes to hold the slope along axis k
        span = min(order, s.splines[k])
        u = x[k] - min(max(int(x[k]), 0), s.splines[k] - span)
        v = 1.0 - u
        share, rate = (v, u, 0.0, 0.0), (-1.0, 1.0, 0.0, 0.0)
        if span == 1:
            share, rate = (1.0, 0.0, 0.0, 0.0), (0.0, 0.0, 0.0, 0.0)
        elif span == 4:
            share = u * u * (u / 2 - 1) + 2 / 3, v * v * (v / 2 - 1) + 2 / 3, 0.0, 0.0
            share = v * v * v / 6, share[0], share[1], u * u * u / 6
            rate = -v * v / 2, u * (1.5 * u - 2), v * (2 - 1.5 * v), u * u / 2
        count //= span
        for row in range(1 + k, nodes + 2):
            into = row % (nodes + 1)  # the heights last, since the new slope is made of them
            source, factors = (0, rate) if row == 1 + k else (into, share)
            for i in range(count):
                total = 0.0
                for n in range(span):
                    total += factors[n] * block[source, i * span + n]
                block[into, i] = total
    for k in range(nodes):
        slope[k] = block[1 + k, 0]
    return block[0, 0]


@inner
def evaluate(
    s: Surface, w: np.ndarray, x: np.ndarray, slope: np.ndarray, block: np.ndarray
) -> float:
    """The height at x. The slope is written into `slope`."""
    if s.kind >= LINEAR:
        return _on_grid(s, w, x, slope, block)
    return _on_centres(s, w, x, slope, block)


@leaf
def _evaluate_all(
    s: Surface, w: np.ndarray, x: np.ndarray, into: np.ndarray, block: np.ndarray
) -> None:
    for i in range(len(x)):
        into[i, -1] = evaluate(s, w, x[i], into[i], block)
