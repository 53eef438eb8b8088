"""One step of the search, which a worker can take alone: simulate, guess a discount, solve and prove."""

from dataclasses import dataclass, replace
from enum import Enum

from roa_cli.arrays import Floats
from roa_cli.core.claims.claim import Cell
from roa_cli.core.claims.descent import Descent
from roa_cli.core.claims.link import Link
from roa_cli.core.proof.program import Program
from roa_cli.core.record.relaxation import Relaxation
from roa_cli.core.system.law import Law
from roa_cli.search import mirrors, symmetries
from roa_cli.search.discounts import Discounts
from roa_cli.search.probe import Probe, Prober
from roa_cli.search.workbench import Workbench
from roa_cli.sos import symmetry

HOPELESS = 0.004  # a guess that holds less of the wanted states is not worth its SDP
SHORTFALL = 0.5  # a program that proves less of what the samples promised lacks room in its sums of squares
RECOVERED = 0.15  # of that promise: what solving again with more room gains, on average
RETRY = 2.0  # times the attempt's work so far: the most that this may cost
TOLERANCE = 5e-4  # on the repair, in units of v; the sets do not show it


class Method(Enum):
    """Where the discount comes from."""

    FITTED = "fitted"
    RISING = "rising"  # fitted, and it may be negative
    LOCAL = "local"  # a Lyapunov function of the linearisation
    CONSTANT = "constant"


@dataclass(frozen=True, eq=False)
class Attempt:
    """`claim` still lacks its discount and the cells that it rests on. Its beta is 0 if that is to be chosen."""

    claim: Descent
    guide: Law  # the law under which the wanted states are followed
    wanted: Floats
    known: tuple[Cell, ...]  # those that it may rest on
    opposed: tuple[Cell, ...]  # the other side's
    method: Method = Method.FITTED
    fixed: int = 0  # as a bit mask, the variables that no symmetry of v may reverse
    seed: int = 0
    price: float = 0.0  # the share of the wanted states that is worth a second of solving

    def run(self, bench: Workbench) -> list[Relaxation]:
        """The claim, whether proved or not, and its mirror images. Nothing if it would not pay."""
        prober = Prober(bench, self.claim, self.guide, self.wanted, self.method is Method.RISING, self.seed)
        claim = replace(self.claim, earlier=prober.rests(self.known))
        if (probe := prober.probe(claim.earlier, self.opposed)) is None:
            return []
        group = symmetry.subgroup(symmetries.of_claim(bench.system, claim), [self.fixed])
        discounts, rate = Discounts(bench, claim, group, probe, self.method is Method.RISING), bench.system.frame.rate
        if self.method is Method.CONSTANT:
            claim, measure, hoped = replace(claim, beta=discounts.beta * rate), probe.everywhere(), 0.0
        else:
            guess = discounts.local() if self.method is Method.LOCAL else discounts.fitted()
            if guess is None:
                return []
            claim, hoped = replace(claim, beta=guess.beta * rate, discount=guess.discount), guess.share
            if self.method is not Method.LOCAL and not self._pays(hoped, bench, bench.program(claim, group)):
                return []
            claim, measure = replace(claim, discount=discounts.floored(guess)), probe.near(guess.v)
        program = bench.program(claim, group)
        relaxation = bench.attempt(claim, program, measure, TOLERANCE)
        richer = replace(program, surplus=2)
        if (
            isinstance(claim, Link)
            and _share(probe, relaxation) < SHORTFALL * hoped
            and self._pays(RECOVERED * hoped, bench, richer)
            and bench.seconds(richer) < RETRY * bench.work
        ):
            again = bench.attempt(claim, richer, measure, TOLERANCE)
            relaxation = max(relaxation, again, key=lambda each: _share(probe, each))
        useful = _share(probe, relaxation) > HOPELESS
        found = [relaxation, *(mirrors.images(bench, relaxation, program, self.known) if useful else ())]
        for each in found:  # the certificates hold all that is still needed
            each.solution.squares, each.solution.moments = [], []
        return found

    def _pays(self, share: float, bench: Workbench, program: Program) -> bool:
        return share > HOPELESS and share > self.price * bench.seconds(program)


def _share(probe: Probe, relaxation: Relaxation) -> float:
    return probe.share(relaxation.cells[0].level) if relaxation.proved else 0.0
