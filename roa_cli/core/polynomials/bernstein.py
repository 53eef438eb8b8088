"""Exact bounds on a domain that may have arcs, by Bernstein coefficients: each value is a mean of those.

A box round the sines and cosines has two sides for each angle, which is too many to bisect from three angles on.
With t = tan(p / 2), an angle is one variable again.
"""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from itertools import product
from math import comb, prod
from typing import Any

import numpy as np
from flint import fmpq

from roa_cli.core.polynomials.domain import Arc, Domain
from roa_cli.core.polynomials.exact import Exact, sqrt_above, terms, variables_of

MAX_WORK = 500_000  # coefficients worked out before giving up
MOST_FOR_A_RATIO = 3000  # coefficients
BITS = 30  # of those integers; twice as many must fit in 63
Tensor = np.ndarray[Any, Any]  # of exact numbers, with an axis for each variable


def is_positive(polynomial: Exact, domain: Domain) -> bool:
    """On the arcs, with every other variable in [-1, 1]. False if it is not, or that is too much work to show."""
    parts, work = _on_parts([polynomial], domain, MAX_WORK // 20), 0
    if parts is None:
        return False
    for (whole,) in parts:
        waiting = deque([(whole, 0)])
        while waiting:
            own, depth = waiting.popleft()
            work += own.size
            if own.min() > 0:
                continue
            at_corners = own[np.ix_(*[[0, -1]] * own.ndim)]  # these are its values there
            if work > MAX_WORK or at_corners.min() <= 0:
                return False
            waiting += [(part, depth + 1) for part in _halves(own, depth % own.ndim)]
    return True


def largest_ratio(numerator: Exact, denominator: Exact, domain: Domain) -> fmpq | None:
    """A bound on the size of their quotient on the same set. None if it has none, or that is too much work.

    The two values are means of their coefficients with the same weights, on each part into which halving cuts the set.
    For speed, the halving is in machine integers. They are always rounded up, so they stay above the true coefficients.
    """
    if (parts := _on_parts([numerator, denominator], domain, MOST_FOR_A_RATIO)) is None:
        return None
    largest = fmpq(0)
    for above, below in parts:
        units = [(np.abs(each).max() or fmpq(1)) / 2**BITS for each in (above, below)]
        above, below = above / units[0], below / units[1]
        net = np.array([[int(value.ceil()) for value in each.flat] for each in (above, -above, -below)], np.int64)
        net = net.reshape(3, *above.shape)
        for axis in (axis for axis, size in enumerate(above.shape, 1) if size > 2):  # a line is its own bound
            net = np.stack([*_halves(net, axis, lambda a, b: (a + b + 1) >> 1)], axis=-1)
        sizes, floors = np.maximum(net[0], net[1]), -net[2]
        if floors.min() <= 0:
            return None
        largest = max(largest, fmpq(int(((sizes << BITS) // floors).max()) + 1, 2**BITS) * units[0] / units[1])
    return largest


def _on_parts(polynomials: Sequence[Exact], domain: Domain, most: int) -> Iterator[list[Tensor]] | None:
    """For each of some parts that cover the domain, their coefficients in one basis, times one positive function.

    None if that basis has more than so many members.
    """
    used = set().union(*map(variables_of, polynomials))
    arcs = [arc for arc in domain.arcs if used & {arc.sine, arc.cosine}]
    degrees = [max(e[arc.sine] + e[arc.cosine] for each in polynomials for e, _ in terms(each)) for arc in arcs]
    others = used.difference(*((arc.sine, arc.cosine) for arc in arcs))
    if prod([*(2 * d + 1 for d in degrees), *(_highest(polynomials, i) + 1 for i in others)]) > most:
        return None

    def on_part(halves: Sequence[tuple[Exact, Exact]]) -> list[Tensor]:
        cleared = polynomials
        for arc, degree, half in zip(arcs, degrees, halves, strict=True):
            cleared = [_without_arc(each, arc, degree, *half) for each in cleared]
        highest = {i: _highest(cleared, i) for i in sorted(set().union(*map(variables_of, cleared))) or [0]}
        return [_coefficients(each, highest) for each in cleared]

    variables = polynomials[0].context().gens()
    return map(on_part, product(*(_half_angles(arc, variables[arc.sine]) for arc in arcs)))


def _highest(polynomials: Sequence[Exact], i: int) -> int:
    return max(0, *(int(each.degrees()[i]) for each in polynomials))


def _half_angles(arc: Arc, t: Exact) -> list[tuple[Exact, Exact]]:
    """Pairs that are in proportion to cos(p / 2) and sin(p / 2). With the sine's variable t, they span the arc."""
    one = t.context().constant(1)
    return [(one, t), (t, one)] if arc.lowest == -1 else [(one, t * sqrt_above((1 - arc.lowest) / (1 + arc.lowest)))]


def _without_arc(polynomial: Exact, arc: Arc, degree: int, a: Exact, b: Exact) -> Exact:
    """Times (a^2 + b^2)^degree, which is positive, at sin p = 2ab / (a^2 + b^2) and 1 - cos p = 2b^2 / (a^2 + b^2)."""
    square, total = a**2 + b**2, polynomial * 0
    sine, cosine = 2 * a * b / arc.sine_scale, square - 2 * b**2 / arc.cosine_scale
    for exponent, value in terms(polynomial):
        rest = tuple(0 if i in (arc.sine, arc.cosine) else power for i, power in enumerate(exponent))
        j, k = exponent[arc.sine], exponent[arc.cosine]
        total += polynomial.context().from_dict({rest: value}) * sine**j * cosine**k * square ** (degree - j - k)
    return total


def _coefficients(polynomial: Exact, degrees: dict[int, int]) -> Tensor:
    """In the Bernstein basis of [-1, 1] that has these degrees in these variables."""
    tensor = np.full([degree + 1 for degree in degrees.values()], fmpq(0), object)
    for exponent, value in terms(polynomial):
        tensor[tuple(exponent[i] for i in degrees)] = value
    for degree in degrees.values():  # each pass takes the first axis and puts it last
        tensor = np.tensordot(tensor, _powers(degree), (0, 0))
    return tensor


@cache
def _powers(n: int) -> Tensor:
    """Row k has the coefficients of x^k in the basis of degree n."""
    rows = [
        [
            fmpq(sum((-1) ** (k - i) * comb(j, i) * comb(n - j, k - i) for i in range(k + 1)), comb(n, k))
            for j in range(n + 1)
        ]
        for k in range(n + 1)
    ]
    return np.array(rows, object)


def _halves(
    tensor: Tensor, axis: int, mean: Callable[[Tensor, Tensor], Tensor] = lambda a, b: (a + b) / 2
) -> Iterator[Tensor]:
    """De Casteljau's rule."""
    rows = [np.moveaxis(tensor, axis, 0)]
    while len(rows[-1]) > 1:
        rows.append(mean(rows[-1][:-1], rows[-1][1:]))
    yield np.stack([row[0] for row in rows], axis)
    yield np.stack([row[-1] for row in reversed(rows)], axis)
