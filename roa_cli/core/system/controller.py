"""A feedback law in the normal form, where every input's range is [-1, 1]."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from roa_cli.arrays import Floats, Integers
from roa_cli.core.polynomials.chebyshev import Series, Stack
from roa_cli.core.polynomials.exact import Exact, parity
from roa_cli.core.system.frame import Coordinates
from roa_cli.core.system.normal_form import System
from roa_cli.sos import symmetry


@dataclass(frozen=True, eq=False)
class Controller:
    """A polynomial for each input: clipped to the range if `saturate`, otherwise within it on all of X."""

    laws: tuple[Series, ...] = ()
    saturate: bool = False

    @cached_property
    def exact(self) -> tuple[Exact, ...]:
        return tuple(law.exact() for law in self.laws)

    @cached_property
    def _stack(self) -> Stack:
        return Stack(self.laws)

    @property
    def degree(self) -> int:
        return max((law.degree for law in self.laws), default=0)

    def __call__(self, z: Floats) -> Floats:
        return np.clip(self._stack(z), -1, 1) if self.laws else np.empty((len(z), 0))

    def symmetries(self, system: System) -> symmetry.Group:
        """The system's sign changes that the closed loop keeps."""
        count = system.domain.variables
        parities = (parity(e) ^ 1 << count + j for j, law in enumerate(self.exact) for e in law.monoms())
        return symmetry.restricted(symmetry.subgroup(system.symmetries, parities), count)


def law_exponents(system: System, j: int, degree: int) -> Integers:
    """A basis of the laws for input j that keep the system's symmetries. It has no rows if only 0 does."""
    domain, group = system.domain, system.symmetries
    exponents = symmetry.exponents_up_to(degree, domain.largest_exponents(degree))
    return exponents[symmetry.labels(exponents, group) == symmetry.character(domain.variables + j, group)]


def clipped(system: System, inputs: tuple[Exact, ...]) -> Controller:
    """From laws in the problem's ring and the user's units."""
    coordinates = Coordinates(system.problem, system.frame)
    pairs = zip(inputs, system.problem.inputs, strict=True)
    return Controller(tuple(Series.of((coordinates(law) - u.middle) / u.half_width) for law, u in pairs), saturate=True)
