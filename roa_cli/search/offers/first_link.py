"""A first link that is constructed: a designed ellipsoid and law, made smaller until the proof holds."""

from dataclasses import dataclass, replace

import numpy as np
from flint import fmpq

from roa_cli.arrays import Floats, lengths
from roa_cli.core.claims import regions
from roa_cli.core.claims.claim import Cell
from roa_cli.core.claims.handover import where_it_may_act
from roa_cli.core.claims.link import Link
from roa_cli.core.claims.startup import link_kind
from roa_cli.core.loops.choice import loop_of
from roa_cli.core.polynomials.chebyshev import Series
from roa_cli.core.polynomials.exact import Exact, rounded
from roa_cli.core.problem.model import InnerSettings
from roa_cli.core.proof.program import Affine, Measure
from roa_cli.core.record.relaxation import Relaxation
from roa_cli.core.system.chart import Chart
from roa_cli.core.system.law import Law
from roa_cli.core.system.normal_form import System
from roa_cli.search.goals import goal_search
from roa_cli.search.guessing import discounts
from roa_cli.search.guessing.chart_states import ChartStates
from roa_cli.search.laws import linear
from roa_cli.search.laws.candidates import Candidate
from roa_cli.search.laws.ellipsoid import Design, Designer, Lag, Pattern
from roa_cli.search.laws.gentle import HARMLESS
from roa_cli.search.loops import loop_search
from roa_cli.search.offers import ellipsoid_charts
from roa_cli.search.paper import fixed
from roa_cli.search.proving import symmetries
from roa_cli.search.proving.findings import TOLERANCE, Failure, Findings
from roa_cli.search.proving.prover import SECONDS_PER_EVALUATION, Prover
from roa_cli.simulation import ensemble
from roa_cli.simulation.plant import Plant, plant_of
from roa_cli.sos.narrowing import Idle

LINK_SIZES = tuple(fmpq(k, 64) for k in (64, 56, 40, 24, 12, 5))  # of the design; remainders fall fast with it
CAUTION, MOST_DOUBT = 2.5, 0.35  # a bound that shrinks is about so many times steeper than the constant one; its cap
MOST_DESIGNS = 3  # each goes on from the last
ROOM = fmpq(17, 16)  # of the chart's radius to the ellipsoid's
THIN_AXES = 15  # the ratio of its longest axis to its shortest, from which a remainder must be far smaller
LAGGING_DEGREE = 5  # of the chart at most, where inputs are off: a higher one costs four times as much, for no more
FILLED = 0.1  # of its chart: a cell that holds less has failed
BETA_SHARE = 0.1  # of the least fall that the design has
SMALLEST_FALL = 1e-3  # of the slowest rate; a smaller beta would magnify the repair too much
DISCOUNT_PENALTY = fmpq(1, 10**4)  # on the discount's mean, beside the margin; it keeps the program bounded
OBJECTIVE_POINTS, TIMED_PATHS = 4000, 200
SECONDS_PER_UNKNOWN = 2e-4  # squared, for the design's linear programs


@dataclass(frozen=True, eq=False)
class FirstLink:
    """`claim` has the law that the design starts from, in the unit coordinates, and the chart in which X's symmetries
    are known."""

    claim: Link
    tuned: bool  # whether the law may be changed
    lag: Lag | None = None
    description = "link on an ellipsoid that is designed with its law"
    identity = ("first link",)

    def run(self, prover: Prover) -> Findings:
        """Against a strong disturbance no smaller copy holds, so a design that is not proved is taken further."""
        designer, design = self._designer(prover), None
        for _ in range(MOST_DESIGNS):
            designer.evaluations = 0
            if (design := designer.largest(design)) is None:
                return Findings(failure=Failure.NO_EQUILIBRIUM)
            prover.work += designer.evaluations * SECONDS_PER_EVALUATION * len(design.centre)
            prover.work += SECONDS_PER_UNKNOWN * (designer.pattern.axes.sum() / 2 + designer.pattern.gain.sum()) ** 2
            if links := self._links(prover, designer, design):
                return Findings.of(links)
        return Findings(failure=Failure.NOT_PROVED)

    def _links(self, prover: Prover, designer: Designer, design: Design) -> list[Relaxation]:
        """Down through the sizes until one is proved. With a target, then up again, each resting on the one before: it
        is near the target, where speeds are low, that a large chart's remainders spoil the descent."""
        sized = ((k, self._link(prover, designer, design, size, ())) for k, size in enumerate(LINK_SIZES))
        smallest, link = next((pair for pair in sized if pair[1]), (0, None))
        links, goal = [link] if link else [], goal_search(prover.system.problem)
        for size in reversed(LINK_SIZES[:smallest]):
            earlier = tuple(goal.stepping_stones(links[-1].cells))
            if not (earlier and (link := self._link(prover, designer, design, size, earlier))):
                break
            links.append(link)
        return links

    def _designer(self, prover: Prover) -> Designer:
        origin = _origin(prover.plant)
        of_states, of_inputs = ellipsoid_charts.symmetry_kinds(prover.system.in_chart(self.claim.chart), origin)
        pattern = Pattern(of_states[:, None] == of_states, of_inputs[:, None] == of_states)
        policy = ensemble.policy_of(ellipsoid_charts.unrolled(prover.system, origin), self.claim.law)
        return Designer(prover.plant, policy, pattern, self.tuned, self.lag)

    def _law(self, prover: Prover, design: Design) -> Law:
        if design.gain is None:
            return self.claim.law
        system = ellipsoid_charts.unrolled(prover.system, design.centre)
        return linear.linear_law(system, design.centre, design.rest, design.gain @ np.linalg.inv(design.axes))

    def _link(
        self, prover: Prover, designer: Designer, design: Design, size: fmpq, earlier: tuple[Cell, ...]
    ) -> Relaxation | None:
        """Proved and of about this size, or None."""
        whole, designed = prover.system.in_chart(self.claim.chart), self._law(prover, design)
        shape = ellipsoid_charts.shape_of(whole, design.centre, design.axes, size * ROOM)
        is_thin = np.linalg.cond(design.axes) > THIN_AXES
        chart = ellipsoid_charts.chart_on(prover.system, shape, is_thin, LAGGING_DEGREE if self.lag else 0)
        if chart is None:
            return None
        loop = loop_search(system := prover.system.in_chart(chart))
        if (law := loop.provable(designed)) is None:
            return None

        def falling() -> fmpq:
            fall = designer.least_fall(design.scaled(float(size)))
            return rounded(BETA_SHARE * max(fall, designer.rate * SMALLEST_FALL), 1)

        beta = goal_search(system.problem).first_beta(falling)
        claim = loop.with_corners(
            replace(self.claim, chart=chart, beta=beta * system.frame.rate, law=law, earlier=earlier)
        )
        y = ChartStates(system, np.random.default_rng(0)).even(OBJECTIVE_POINTS)
        claim, z = loop.with_timers(prover, claim, y[:TIMED_PATHS]), system.variables_at(y)
        measure = Measure(z, np.full(len(z), 1 / len(z)))
        level = (1 - system.domain.ball_polynomial(system.domain.balls[0])) * ROOM**2 - 1
        if not len(z) or (discount := _roomiest_discount(prover, claim, level, measure)) is None:
            return None
        if beta < 0:
            beta = discounts.raised_beta(system, beta, discount, z)
        claim = replace(claim, beta=beta * system.frame.rate, discount=discount)
        relaxation = prover.attempt(claim, prover.program(claim), measure, TOLERANCE)
        return relaxation if relaxation.proved and np.mean(relaxation.cells[0].level(z) < 0) > FILLED else None


def first_link(prover: Prover, home: Candidate, whole: Chart) -> FirstLink | None:
    """Where there may be an equilibrium that an ellipsoid can be put round."""
    system, problem, plant = prover.system, prover.system.problem, prover.plant
    if problem.clocked or linear.still_states(plant) or problem.inner != InnerSettings():
        return None
    law = home.law(ellipsoid_charts.unrolled(system, _origin(plant)))
    if law is None or (law.polynomials and not law.saturate):
        return None
    free = not fixed.has_one_law(problem) and problem.controller.laws is None
    tuned = free and law.degree == 1 and not (law.box or law.blur)
    in_whole = system.in_chart(whole)
    claim = link_kind(problem)(chart=whole, order=1, beta=fmpq(0), law=law)
    return FirstLink(claim, tuned, _lag(in_whole, home.law(in_whole) or law))


def _lag(system: System, law: Law) -> Lag | None:
    """Tuning may not make the law's errors larger, unless they are harmless."""
    loop, policy = loop_search(system), ensemble.policy_of(system, law)
    if not (doubt := loop.doubt(law)):
        return None
    gains, sway = linear.jacobian(lambda y: policy(y, np.arange(len(y))), _origin(plant_of(system))), loop.sway()
    allowed = max(lengths(gains @ sway).max(), HARMLESS / CAUTION)
    return Lag(min(CAUTION * doubt, MOST_DOUBT), sway / allowed)


def _origin(plant: Plant) -> Floats:
    return plant.target_middle if (trim := linear.trim(plant)) is None else trim[0]


def _roomiest_discount(prover: Prover, claim: Link, level: Exact, measure: Measure) -> Series | None:
    """The one under which this level descends with the largest margin. The link's own v may make up a lack."""
    system = prover.system.in_chart(claim.chart)
    motions, falling = claim.motions(system)
    degree = discounts.discount_degree(system, motions, claim.order, Idle())
    program, discount = discounts.discount_program(
        system, claim, symmetries.of_claim(prover.system, claim), Idle(), degree
    )
    margin = program.polynomial("margin", 0)
    pieces = regions.outside_target_and(system, where_it_may_act(system, claim.earlier, claim.ends, claim.same_law))
    bound = discount * level - margin
    loop_of(system).require_change_below(program, falling, "Lv", Affine(level), bound, pieces)
    program.require("margin <= 1", -margin + 1, system.state_set)
    program.minimise(discount * DISCOUNT_PENALTY - margin)
    return prover.solve(program, measure, 1e-4).polynomials.get("discount")
