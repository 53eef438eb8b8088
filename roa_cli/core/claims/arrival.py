"""A bound on the time for which a link acts, far closer than the one that its discount gives."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
from flint import fmpq

from roa_cli.core.claims import regions
from roa_cli.core.claims.claim import Cell, Chain, Claim, Evidence, Polynomials, SosClaim
from roa_cli.core.claims.coverage import FLOWS_AND_MAPS, SHAPES, Coverage
from roa_cli.core.claims.handover import where_it_may_act
from roa_cli.core.claims.link import Link
from roa_cli.core.guarantee.axes import axes_of
from roa_cli.core.guarantee.durations import Countdown
from roa_cli.core.guarantee.guarantee import Guarantee
from roa_cli.core.guarantee.rounding import raised, size
from roa_cli.core.loops.choice import loop_of
from roa_cli.core.polynomials.chebyshev import Series
from roa_cli.core.polynomials.exact import normalised
from roa_cli.core.problem.goals import WITH_A_TARGET
from roa_cli.core.proof.program import Affine, Program, Repair
from roa_cli.core.system.law import Law
from roa_cli.core.system.normal_form import System
from roa_cli.errors import require_that

LEAST_DECAY = fmpq(1, 1000)
MARGIN = 0.02  # of the rate at which tau must fall
LONGEST_WEIGHT = fmpq(1, 4)  # in the objective, beside tau's mean: states that come from later links may need it


@dataclass(frozen=True, eq=False, kw_only=True)
class Arrival(SosClaim):
    """A state that is deep in a link's cell is in the target, or handed on to an earlier link, within its `Countdown`.

    While the controller chooses the link for being deep, its level is below -DEPTH, and the state is neither in the
    target nor 2 DEPTH deep in an earlier cell. On that region tau falls by 1 + `decay` tau in each `unit` of
    time, and is never negative. So log(1 + decay tau) / decay falls by 1 at least. A map's last step may end outside
    the region, but not outside the chart, so there tau >= 0 on all of it.

    With a period the law acts until the next sample. The region is then the link's own: where the `ends` of all its
    timers are positive, and the state is 2 DEPTH deep in no cell of `same_law`.
    """

    stage = "arrival"
    covers = Coverage(FLOWS_AND_MAPS, WITH_A_TARGET, SHAPES)
    numerous = True

    order: int
    unit: fmpq  # in the user's time
    cell: Cell = field(metadata={"stored": "v"})
    law: Law
    earlier: tuple[Cell, ...] = ()
    ends: tuple[Series, ...] = ()
    same_law: tuple[Cell, ...] = ()
    decay: fmpq = field(default_factory=fmpq)  # a state that slows down near the target needs a logarithm

    def longest_time(self, polynomials: Polynomials) -> float:
        """From any state. `longest` is negative if the link never acts for being deep."""
        bound, decay = polynomials["longest"], float(self.decay)
        left = max(size(bound) if bound.degree else bound.coefficients.sum(), 0.0)
        return float(self.unit) * float(np.log1p(decay * left) / decay if decay else left)

    def guarantee(self, system: System, evidence: Evidence) -> Guarantee:
        polynomials, axes = evidence.solution.polynomials, axes_of(system.in_chart(self.chart))
        tau, longest = raised(polynomials["tau"], self.chart), self.longest_time(polynomials)
        countdown = Countdown(axes, tau, longest, float(self.unit), float(self.decay))
        return Guarantee(system, countdowns=((self.cell.fact("inner"), countdown),))

    def premises(self) -> Iterator[Hashable]:
        return (cell.fact("inner") for cell in (self.cell, *self.earlier, *self.same_law))

    def objections_to_chain(self, chain: Chain) -> Iterator[str]:
        for fact, claim in chain:
            if fact == self.cell.fact("inner") and not self._is_about(claim):
                yield "its cell belongs to a link with another law, or one that rests on other cells"

    def _is_about(self, claim: Claim) -> bool:
        if not isinstance(claim, Link) or claim.law.fingerprint != self.law.fingerprint:
            return False
        if [end.fingerprint for end in self.ends] != [end.fingerprint for end in claim.ends]:
            return False
        return _facts(self.earlier) <= _facts(claim.earlier) and _facts(self.same_law) <= _facts(claim.same_law)

    def program(self, system: System) -> Program:
        require_that(self.unit > 0 and self.cell.chart == self.chart, "its unit of time or its chart does not fit")
        require_that(not self.decay or LEAST_DECAY < self.decay < 1 / LEAST_DECAY, "its decay is out of range")
        program, motions = Program(system.domain), loop_of(system).motions(self.law, pruned=True)
        tau, longest = program.polynomial("tau", 2 * self.order), program.polynomial("longest", 0)
        deep = normalised(-self.cell.level.exact() - regions.DEPTH)
        acting = where_it_may_act(system, self.earlier, self.ends, self.same_law)
        pieces = regions.outside_target_and(system, acting, deep)
        pace = 1 / (self.unit * system.frame.rate)
        fall, margin = Affine(-pace * system.denominator), MARGIN * float(pace * system.floor)
        fall = fall - tau * (self.decay * pace * system.denominator) if self.decay else fall
        loop_of(system).require_change_below(program, motions, "L tau <= -1", tau, fall, pieces, margin=margin)
        program.require("tau >= 0", tau, loop_of(system).on_leaving(pieces), repair=Repair("tau"))
        program.require("tau <= longest", longest - tau, pieces, repair=Repair("longest"))
        program.minimise(tau + longest * LONGEST_WEIGHT)
        return program


def _facts(cells: Sequence[Cell]) -> set[Hashable]:
    return {cell.fact("inner") for cell in cells}
