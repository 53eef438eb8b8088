"""Exact proofs that a set has no point in a box, by bisecting the box until one inequality fails on each part."""

from collections.abc import Sequence

from flint import fmpq

from roa_cli.core.polynomials.exact import Exact, terms, variables_of

Interval = tuple[fmpq, fmpq]
UNIT: Interval = (fmpq(-1), fmpq(1))
MAX_WORK = 40_000  # terms bounded before giving up


def upper_bound(polynomial: Exact, box: Sequence[Interval]) -> fmpq:
    """A number that the polynomial does not exceed in the box, term by term."""
    total = fmpq(0)
    for exponent, value in terms(polynomial):
        low = high = value
        for power, (start, end) in zip(exponent, box, strict=True):
            if power:
                values = [start**power, end**power, *([fmpq(0)] if start < 0 < end else [])]
                corners = [side * each for side in (low, high) for each in values]
                low, high = min(corners), max(corners)
        total += high
    return total


def uncovered_point(
    positive: Sequence[Exact], box: Sequence[Interval], equations: Sequence[Exact] = (), most_work: int = MAX_WORK
) -> list[fmpq] | None:
    """None if no point of the box makes all of `positive` positive and the equations zero; else where that failed."""
    everything = [*positive, *equations]
    used = sorted(set().union(*map(variables_of, everything)))
    # Where one inequality alone has a variable, and to the first power, it holds at an end if it holds anywhere.
    at_ends = {k for k in used if sum(max(0, g.degrees()[k]) for g in positive) == 1}
    at_ends -= set().union(*map(variables_of, equations))
    waiting, work = [list(box)], 0
    for cell in waiting:
        work += sum(map(len, everything))
        if any(_tight_bound(g, cell) <= 0 for g in positive):
            continue
        if any(_tight_bound(side, cell) < 0 for h in equations for side in (h, -h)):
            continue
        middle = [(low + high) / 2 for low, high in cell]
        if work > most_work or not used or (not equations and all(g(*middle) > 0 for g in positive)):
            return middle
        i = max(used, key=lambda k: cell[k][1] - cell[k][0])
        low, high = cell[i]
        parts = ((low, low), (high, high)) if i in at_ends else ((low, middle[i]), (middle[i], high))
        waiting += [[*cell[:i], part, *cell[i + 1 :]] for part in parts]
    return None


def _tight_bound(polynomial: Exact, box: Sequence[Interval]) -> fmpq:
    """Expanding about the middle is the better bound on a small box, the plain one where terms keep their signs."""
    if (plain := upper_bound(polynomial, box)) < 0:
        return plain
    variables = polynomial.context().gens()
    centred = polynomial.compose(*((a + b + (b - a) * z) / 2 for z, (a, b) in zip(variables, box, strict=True)))
    return min(plain, upper_bound(centred, [UNIT] * len(box)))
