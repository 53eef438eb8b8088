"""Ways to a state-dependent discount, each with the v that it is meant for. None of them proves anything."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from flint import fmpq

from roa_cli.arrays import Floats
from roa_cli.core.claims.descent import Descent, headroom
from roa_cli.core.claims.link import Link
from roa_cli.core.loops.choice import loop_of
from roa_cli.core.loops.motion import Motion
from roa_cli.core.polynomials.chebyshev import Series
from roa_cli.core.polynomials.exact import degree, rounded
from roa_cli.core.proof.program import Affine, Program
from roa_cli.core.system.normal_form import System
from roa_cli.search.guessing import fitting, tuning
from roa_cli.search.guessing.samples import ARRIVING_STEPS, FitSamples
from roa_cli.search.loops import MOST_RISE, loop_search
from roa_cli.search.proving.prover import DEAR_STATES, Prover
from roa_cli.sos.narrowing import Idle, narrowed
from roa_cli.sos.symmetry import Group

AMBITIONS = (1.0, 0.3, 0.07)  # the shares of the simulated region, soonest settled first, that a fit aims at
ENOUGH = 0.15  # of its ambition: a fit that reaches less has collapsed
LEAST_FALL = 0.0075  # the share by which beta makes v fall on the slowest way
MOST_FLOW_RISE = 5.0  # times the slowest way's rate: how far below 0 a discount may be where it need not be positive
APPROACH_RISE = fmpq(8)  # in a unit of time: near a small target, a level of low degree rises fast
CHECKED_PATHS = 200  # under a tuned law
THIN_SHELL_STATES = 6  # beyond which a little radius is much volume


class Guess(NamedTuple):
    claim: Descent  # with the fit's discount and, for a link, its law, which may have been tuned to suit v
    v: Series
    share: float  # of the wanted states


def discount_degree(system: System, motions: list[Motion], order: int, idle: Idle) -> int:
    """As high as costs nothing beside Lv, and higher where the programs are small."""
    fields = [*(m.field for m in motions), *(f for m in motions for term in m.terms for _, _, f in term.options)]
    highest = max(degree(part) for field in fields for i, part in enumerate(field) if i not in idle)
    below = degree(system.denominator)
    wanted = below + 2 if below <= 2 else below
    if len(set(range(system.domain.states)) - idle) < DEAR_STATES and order > 2:
        wanted = max(below + 4, highest + 1, below + order)
    return max(wanted + wanted % 2, loop_search(system).free_degree(highest))


@dataclass(frozen=True, eq=False)
class Discounts:
    """As they are for a fence."""

    prover: Prover
    claim: Descent  # its beta is the user's if it is not 0
    group: Group
    idle: Idle
    samples: FitSamples
    rising: bool  # whether the discount may be negative

    @property
    def system(self) -> System:
        return self.prover.system.in_chart(self.claim.chart)

    @cached_property
    def degree(self) -> int:
        return discount_degree(self.system, self._exact_motions(), self.claim.order, self.idle)

    @property
    def beta(self) -> fmpq:
        """In the normal form's time."""
        if self.claim.beta:
            return self.claim.beta / self.system.frame.rate
        if self.rising:
            return -self._rise()
        thinning = max(1, len(self.system.problem.states) - THIN_SHELL_STATES)  # beta costs radius
        return rounded(LEAST_FALL / max(self.samples.slow_time, 3) / thinning, 1)

    def fitted(self, least_share: float) -> Guess | None:
        """From simulation. None if no fit holds `least_share` of the wanted states."""
        best = self._best_fit(least_share, AMBITIONS[:-1], None)
        return self._guess(self.claim, best) if best else None

    def floored(self, guess: Guess) -> Descent:
        """The claim with the least discount that is above the guess and above beta."""
        guessed = guess.claim.discount
        assert guessed
        program, discount = discount_program(self.system, guess.claim, self.group, self.idle, self.degree)
        program.require("discount >= guess", discount - guessed.exact(), self.system.state_cover)
        program.minimise(discount)
        solution = self.prover.solve(program, self.samples.near(guess.v), 1e-7)
        return replace(guess.claim, discount=solution.polynomials.get("discount", guessed))

    def _exact_motions(self) -> list[Motion]:
        return loop_of(self.system).steered_motions()

    def _rise(self) -> fmpq:
        return rounded(min(float(MOST_RISE), MOST_FLOW_RISE / self.samples.slow_time), 1)

    def _best_fit(
        self, least_share: float, ambitions: tuple[float, ...], changes: tuning.LawChanges | None
    ) -> fitting.Fitted | None:
        """A fit that aims too high collapses, and then a smaller region is tried."""
        bases = fitting.bases(narrowed(self.system.domain, self.idle), self.group, (2 * self.claim.order, self.degree))
        fit, fits = fitting.SampleFit(self.samples, bases, float(self.beta + 2 * headroom(self.beta)), changes), []
        for ambition in ambitions:
            aim = ambition * self.samples.weights.sum()
            if aim > least_share and (fitted := fit.solve(ambition, least_share)):
                fits.append(fitted)
                if fitted.share > ENOUGH * aim:
                    break
        self.prover.work += fit.seconds
        return max(fits, key=lambda each: each.share, default=None)

    def _guess(self, claim: Descent, fit: fitting.Fitted) -> Guess:
        beta = self.beta
        if beta < 0 and not claim.beta:
            beta = raised_beta(self.system, beta, fit.discount, self.samples.z)
        return Guess(replace(claim, beta=beta * self.system.frame.rate, discount=fit.discount), fit.v, fit.share)


@dataclass(frozen=True, eq=False)
class LinkDiscounts(Discounts):
    claim: Link
    tuned: bool  # whether a linear law may be changed

    def fitted(self, least_share: float) -> Guess | None:
        link = self.claim
        thin = link.stands_alone or len(self.system.problem.states) < DEAR_STATES
        ambitions = AMBITIONS if thin else AMBITIONS[:-1]  # elsewhere so little is not worth its fit
        changes = loop_search(self.system).law_changes(link.law, self.group) if self.tuned else None
        best = self._best_fit(least_share, ambitions, changes)
        if best and changes and not self.rising and self._strands(best):
            best = self._best_fit(least_share, ambitions, None)
        return self._guess(replace(link, law=best.law or link.law), best) if best else None

    def _exact_motions(self) -> list[Motion]:
        return loop_of(self.system).motions(self.claim.law, pruned=True)

    def _rise(self) -> fmpq:
        return APPROACH_RISE if self.claim.progress else min(super()._rise(), loop_search(self.system).most_link_rise)

    def _strands(self, fit: fitting.Fitted) -> bool:
        """Whether the tuned law brings states of the fitted set to rest short of their goal.

        No v can descend at an equilibrium, but the fit sees that as a slight error at a single point.
        """
        samples = self.samples
        starts = np.random.default_rng(0).permutation(samples.y[samples.free & (fit.v(samples.z) < 0)])
        if not len(starts):
            return False
        run = replace(samples.motions, law=fit.law).followed(starts[:CHECKED_PATHS], ARRIVING_STEPS, samples.is_exempt)
        return bool(self.prover.count(run).staying.any())


def discount_program(system: System, claim: Descent, group: Group, idle: Idle, degree: int) -> tuple[Program, Affine]:
    """A program whose unknown is a discount above the claim's beta."""
    program, beta = Program(narrowed(system.domain, idle), group), claim.beta / system.frame.rate
    discount = program.polynomial("discount", degree)
    program.require("discount >= beta", discount - (beta + headroom(beta)) * system.denominator, system.state_cover)
    return program, discount


def raised_beta(system: System, beta: fmpq, discount: Series, z: Floats) -> fmpq:
    """A negative beta, but no lower than the discount at these points needs: the proof's margin grows with it."""
    lowest = np.min(discount(z) / Series.of(system.denominator)(z))
    return max(beta, min(beta / 30, rounded(1.5 * lowest - 0.01 * abs(lowest), 2)))
