"""Inner sets on hardware: cells for a loop that is running, and the starts from which it gets there."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, field, replace

from flint import fmpq

from roa_cli.core.claims import regions
from roa_cli.core.claims.claim import Cell, Claim, Evidence, Polynomials, SosClaim
from roa_cli.core.claims.coverage import SHAPES, Coverage
from roa_cli.core.claims.input_range import home_among
from roa_cli.core.claims.link import Link
from roa_cli.core.guarantee.guarantee import Basin, Guarantee
from roa_cli.core.guarantee.policies import OneLaw
from roa_cli.core.loops.choice import loop_of
from roa_cli.core.loops.hardware import HARDWARE
from roa_cli.core.loops.loop import Exit
from roa_cli.core.loops.motion import ROUNDING, Motion, any_motion
from roa_cli.core.loops.single import SINGLE
from roa_cli.core.polynomials.bounds import size
from roa_cli.core.polynomials.exact import normalised
from roa_cli.core.problem.goals import GOALS
from roa_cli.core.problem.model import Problem
from roa_cli.core.proof.program import Affine, Program, Repair
from roa_cli.core.system.law import Law
from roa_cli.core.system.normal_form import System
from roa_cli.errors import require_that

MARGIN = 1e-4
MOST_CORNER_TERMS = 2  # inputs and uncertain values, for which each corner gets an inequality of its own

Stage = tuple[list[Motion], fmpq]  # what may happen, and for how long, in periods or steps


@dataclass(frozen=True, eq=False, kw_only=True)
class RunningLink(Link):
    """A link for a loop with a delay or noise. It holds from a moment at which an input takes effect, once every law
    is evaluated within its `blur`. Without a delay that is so from the start, and otherwise a `Startup` leads here.

    A switch on readings that are off could chatter, so every link has the home law. The chain's argument then holds
    for a controller that switches on the true state, since that gives the very same inputs.
    """

    covers = Coverage((*HARDWARE, *SINGLE), GOALS, SHAPES)

    @property
    def group(self) -> str:
        return f"running_{super().group}"  # its cell need not be a part of the inner set

    def premises(self) -> Iterator[Hashable]:
        yield from super().premises()
        yield "blur", self.law.blur, self.law.slip

    def objections(self, proved: Sequence[Claim]) -> Iterator[str]:
        return unless_home(self.law, proved)

    def misfits(self, system: System) -> Iterator[str]:
        if self.law.given != bool(system.problem.controller.given):
            yield "its law is not the one that the problem gives, and so has another blur"

    def guarantee(self, system: System, evidence: Evidence) -> Guarantee:
        own = super().guarantee(system, evidence)
        return Guarantee(system, running=own.basins) if system.problem.delay else own


def link_kind(problem: Problem) -> type[Link]:
    return Link if RunningLink.lacks(problem) else RunningLink


@dataclass(frozen=True, eq=False, kw_only=True)
class Startup(SosClaim):
    """From a state at which all the levels are negative, the loop keeps within a running link's cell until it runs.

    For the delay, any inputs act. Then come the calls that did not know all their pending inputs, whose law is
    evaluated within `first_blur`. These two times are cut into *stages*. One row of polynomials, with one at each end
    of every stage, leads from the level v_0 to the cell's own level. Within a stage, their mixture by the share of it
    that has passed cannot rise on the cell. None is negative outside the cell, so the state stays in it.

    A further row for each edge of X leads to that edge's own polynomial. None of these is negative where the state may
    leave through the edge. One row for all would have to follow the corners, which a polynomial does poorly.
    """

    stage = side = "inner"
    numerous = True
    covers = Coverage((*HARDWARE, *SINGLE), GOALS, SHAPES)

    order: int
    cell: Cell = field(metadata={"stored": "running"})
    law: Law
    first_blur: tuple[fmpq, ...]
    edges: int  # of X, in the chart
    edge_order: int = 1
    ends_deep: bool = False  # in the cell, where its link's time has a far closer bound
    cuts: int = 1  # the stages in each of the two times, with a period. A map has one for each step

    @property
    def group(self) -> str:
        return f"split_{super().group}"  # no level means anything alone

    @property
    def level_names(self) -> tuple[str, ...]:
        return tuple(f"v_{k}" for k in range(1 + self.edges))

    def cells(self, polynomials: Polynomials) -> list[Cell]:
        first, *others = (polynomials[name] for name in self.level_names)
        return [Cell(self.chart, first, tuple(others))]

    def conclusions(self, polynomials: Polynomials) -> Iterator[Hashable]:
        return iter(())  # its cell holds only at the start, so nothing may rest on it

    def premises(self) -> Iterator[Hashable]:
        yield from (self.cell.fact("inner"), ("blur", self.law.blur, self.law.slip), ("first blur", self.first_blur))

    def objections(self, proved: Sequence[Claim]) -> Iterator[str]:
        return unless_home(self.law, proved)

    def guarantee(self, system: System, evidence: Evidence) -> Guarantee:
        (cell,), policy = self.cells(evidence.solution.polynomials), OneLaw(system.in_chart(self.chart), self.law)
        basin = Basin(cell.region(system, "inner"), policy, stands_alone=False, ends_deep=self.ends_deep)
        return Guarantee(system, basins=(basin,))

    def program(self, system: System) -> Program:
        edges, level = system.state_set.generators, self.cell.level.exact()
        fits = self.cell.chart == self.chart and self.edges == len(edges)
        require_that(fits and system.problem.delay and self.cuts > 0, "it does not fit its cell or the problem")
        program, stages, firsts = Program(system.domain), self._stages(system), []
        depth = ROUNDING * size(level) + (regions.DEPTH if self.ends_deep else 0)  # a bound on the time needs some
        ends = [level + depth, *(-g for g in edges)]
        for k, (name, end) in enumerate(zip(self.level_names, ends, strict=True)):
            degree = 2 * (self.edge_order if k else self.order)
            row = [program.polynomial(f"{name} after {j}" if j else name, degree) for j in range(len(stages))]
            for stage, before, after in zip(stages, row, [*row[1:], Affine(end)], strict=True):
                self._require_no_rise(program, system, stage, before, after)
                if k:
                    self._require_at_exit(program, system, stage, before, after, k - 1)
                else:
                    outside = system.state_set.cut(normalised(level))
                    program.require(
                        f"{before.unknown} >= 0 outside the cell", before, outside, repair=Repair(before.unknown)
                    )
            firsts.append(row[0])
        program.minimise(sum(firsts[1:], firsts[0]))
        return program

    def _stages(self, system: System) -> list[Stage]:
        loop, pending = loop_of(system), system.problem.pending
        anything, blind = any_motion(system), replace(self.law, blur=self.first_blur, rest=())
        if max(len(each.terms) - sum(term.slight for term in each.terms) for each in anything) <= MOST_CORNER_TERMS:
            anything = loop.at_corners(anything)
        times = (anything, sum(pending, fmpq(0))), (loop.motions(blind, True), fmpq(len(pending)))
        cuts = self.cuts if system.period else len(pending)
        return [(motions, time / cuts) for motions, time in times for _ in range(cuts)]

    def _require_no_rise(self, program: Program, system: System, stage: Stage, before: Affine, after: Affine) -> None:
        """A flow's mixture has a rate that is affine in the share, and in the pace at which a cleared chart runs."""
        (motions, time), on_cell = stage, [system.state_set.cut(normalised(-self.cell.level.exact()))]
        true_period = (system.problem.period or 0) * system.frame.rate
        for k, period in enumerate(sorted({system.period, true_period}) if system.period else [fmpq(1)]):
            fall = (before - after) * (system.denominator / (time * period))
            repair = Repair(before.unknown, system.floor / (time * period)) if system.period else None
            for when, mark in {"end": after, **({"start": before} if system.period else {})}.items():
                name = f"{before.unknown} does not rise at its {when}, pace {k}"
                named = [_with_named_terms(each, f"{name}, motion {j}") for j, each in enumerate(motions)]
                margin = 0.0 if repair else MARGIN
                loop_of(system).require_change_below(program, named, name, mark, fall, on_cell, None, repair, margin)

    def _require_at_exit(
        self, program: Program, system: System, stage: Stage, before: Affine, after: Affine, edge: int
    ) -> None:
        """A row's last polynomial is 0 on its edge, and a map leaves at the end of a stage."""
        way_out = Exit(system.state_set.generators[edge], regions.boundary(system)[edge])
        on_cell = [(normalised(-self.cell.level.exact()),)]
        for when, mark in {"start": before, **({"end": after} if system.period and after.terms else {})}.items():
            name = f"{before.unknown} is not negative at the exits, at its {when}"
            loop_of(system).require_at_exit(program, stage[0], name, mark, way_out, on_cell)


def _with_named_terms(motion: Motion, name: str) -> Motion:
    """The effect of a term that has a name is bounded on the cell alone. Outside it a level may be very steep."""
    terms = (term if term.slight else replace(term, name=f"q_{k} of {name}") for k, term in enumerate(motion.terms))
    return replace(motion, terms=tuple(terms))


def unless_home(law: Law, proved: Sequence[Claim]) -> Iterator[str]:
    home = home_among(proved)
    if home is None or home.law.fingerprint != law.fingerprint or not law.saturate:
        yield "with a delay or noise, its law must be the home law, and clipped"
