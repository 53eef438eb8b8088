"""Groups of sign changes, as linear algebra over GF(2) on bit masks, and the bases that they split."""

from collections import Counter
from collections.abc import Iterable
from functools import cache

import numpy as np

from roa_cli.arrays import Floats, Integers

Group = tuple[int, ...]  # independent generators; bit i reverses variable i


def all_flips(variables: int) -> Group:
    return tuple(1 << i for i in range(variables))


def subgroup(group: Group, parities: Iterable[int]) -> Group:
    """The elements that leave the sign of every monomial with one of these parities alone."""
    generators = list(group)
    for parity in sorted(set(parities)):
        odd = [flip for flip in generators if (flip & parity).bit_count() % 2]
        generators = [flip ^ odd[0] if flip in odd else flip for flip in generators if flip not in odd[:1]]
    return tuple(generators)


def restricted(group: Group, variables: int) -> Group:
    """The group's action on the first variables alone."""
    found: list[int] = []
    for flip in group:
        flip &= (1 << variables) - 1
        for other in found:
            flip = min(flip, flip ^ other)
        if flip:
            found.append(flip)
    return tuple(found)


def signs(exponents: Integers, flip: int) -> Floats:
    """The sign that each basis function takes under one flip."""
    flipped = [i for i in range(exponents.shape[1]) if flip >> i & 1]
    return 1.0 - 2.0 * (exponents[:, flipped].sum(axis=1) % 2)


def character(variable: int, group: Group) -> int:
    """Bit k says whether generator k reverses the variable."""
    return sum((flip >> variable & 1) << k for k, flip in enumerate(group))


def labels(exponents: Integers, group: Group) -> Integers:
    """Each basis function's character."""
    found = np.zeros(len(exponents), dtype=np.int64)
    for i, powers in enumerate(exponents.T):
        found ^= powers % 2 * character(i, group)
    return found


@cache
def exponents_up_to(degree: int, largest: tuple[int, ...]) -> Integers:
    """All exponents of at most this total degree and these powers, lowest degree first."""
    found = np.zeros((1, 0), dtype=int)
    for top in largest:
        room = degree - found.sum(axis=1)
        found = np.vstack([np.insert(found[room >= k], found.shape[1], k, axis=1) for k in range(top + 1)])
    return found[np.argsort(found.sum(axis=1), kind="stable")]


@cache
def classes(degree: int, largest: tuple[int, ...], group: Group) -> dict[int, Integers]:
    """The exponents by their character; class 0 spans the invariant polynomials."""
    exponents = exponents_up_to(degree, largest)
    found = labels(exponents, group)
    return {int(label): exponents[found == label] for label in np.unique(found)}


@cache
def class_sizes(degree: int, largest: tuple[int, ...], group: Group) -> Counter[int]:
    """The sizes of `classes`, without listing exponents that might not fit in memory."""
    counts = Counter({(0, 0): 1})
    for i, top in enumerate(largest):
        step = character(i, group[:10])  # more generators only make the classes smaller
        grown: Counter[tuple[int, int]] = Counter()
        for (used, label), count in counts.items():
            for k in range(min(top, degree - used) + 1):
                grown[used + k, label ^ (step * (k % 2))] += count
        counts = grown
    sizes: Counter[int] = Counter()
    for (_, label), count in counts.items():
        sizes[label] += count
    return sizes
