"""One step of the search, which a worker can take alone: simulate, guess a discount, solve and prove."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
from flint import fmpq

from roa_cli.arrays import Floats
from roa_cli.core.claims.claim import Cell
from roa_cli.core.claims.descent import Descent
from roa_cli.core.claims.link import Link
from roa_cli.core.proof.program import Measure
from roa_cli.core.system.chart import Chart
from roa_cli.core.system.law import Law
from roa_cli.core.system.normal_form import System
from roa_cli.search.goals import Method
from roa_cli.search.guessing.discounts import Discounts, LinkDiscounts
from roa_cli.search.guessing.samples import LinkSampler, NoGuess, Sampler
from roa_cli.search.proving import mirrors, symmetries
from roa_cli.search.proving.findings import TOLERANCE, Failure, Findings
from roa_cli.search.proving.prover import Prover
from roa_cli.sos import symmetry
from roa_cli.sos.narrowing import Idle

HOPELESS = 0.004  # a guess that holds less of the wanted states is not worth its SDP


@dataclass(frozen=True, eq=False)
class Attempt:
    """At a fence. `claim` lacks its discount and the cells that it rests on. Its beta is 0 if that is to be chosen."""

    claim: Descent
    guide: Law  # the law under which the wanted states are followed
    wanted: Floats = field(default_factory=lambda: np.empty(0))  # the states that it aims at
    known: tuple[Cell, ...] = ()  # those that it may rest on
    opposed: tuple[Cell, ...] = ()  # the other side's
    opposed_states: Floats | None = None  # of a set on that side that is no cell
    method: Method = Method.FITTED
    fixed: int = 0  # as a bit mask, the variables that no symmetry of v may reverse
    idle: Idle = Idle()
    seed: int = 0
    price: float = 0.0  # the share of the wanted states that is worth a second of solving

    @property
    def what(self) -> str:
        return "fence"

    @property
    def description(self) -> str:
        narrowing = f" without {len(self.idle)} of the variables" if self.idle else ""
        place = where(self.claim.chart) + narrowing
        return f"{self.what}, order {self.claim.order}, {place}, {self.method.value} discount"

    @property
    def identity(self) -> tuple[object, ...]:
        """With the claim, what tells it from the other attempts of a run."""
        return self.seed, self.method, [cell.level.fingerprint for cell in self.known]

    def run(self, prover: Prover) -> Findings:
        """The claim, whether proved or not, and its mirror images."""
        lasting = self.method is Method.RISING
        sampler = self._sampler(prover, self.claim, self.guide, self.wanted, self.known, lasting, self.seed)
        if (samples := sampler.sample(self.opposed, self.opposed_states)) is None:
            return Findings(failure=Failure.NO_STATES)
        group = symmetry.subgroup(symmetries.of_claim(prover.system, sampler.claim), [self.fixed])
        rising = self.method in (Method.RISING, Method.APPROACHING)
        plan = self._plan(self._discounts(prover, sampler.claim, group, self.idle, samples, rising))
        if isinstance(plan, Failure):
            return Findings(failure=plan)

        claim, measure = plan
        relaxation = prover.attempt(claim, program := prover.program(claim, group, self.idle), measure, TOLERANCE)
        if not relaxation.proved or samples.share(relaxation.cells[0].level) <= HOPELESS:
            return Findings.of([relaxation], Failure.EMPTY if relaxation.proved else Failure.NOT_PROVED)
        image_under = partial(self._image, sampler.system, claim)
        return Findings.of([relaxation, *mirrors.images(prover, relaxation, program, image_under)])

    @property
    def _sampler(self) -> Callable[..., Sampler]:
        return Sampler

    @property
    def _discounts(self) -> Callable[..., Discounts]:
        return Discounts

    def _image(self, system: System, claim: Any, flip: int) -> Descent | None:
        return mirrors.descent_image(claim, self.known, flip)

    def _plan(self, discounts: Discounts) -> tuple[Descent, Measure] | Failure:
        """The claim with its discount, and where the objective should press v down."""
        samples, rate = discounts.samples, discounts.prover.system.frame.rate
        if self.method is Method.CONSTANT:
            return replace(discounts.claim, beta=discounts.beta * rate), samples.everywhere()
        try:
            guess = discounts.fitted(self._least_share(discounts, replace(discounts.claim, beta=fmpq(1, 2))))
        except (np.linalg.LinAlgError, NoGuess):
            return Failure.NO_GUESS
        if guess is None or guess.share <= self._least_share(discounts, guess.claim):
            return Failure.TOO_SMALL
        return discounts.floored(guess), samples.near(guess.v)

    def _least_share(self, discounts: Discounts, claim: Descent) -> float:
        """Of the wanted states: what pays for the claim's program. A constant discount gives the cheapest."""
        program = discounts.prover.program(claim, discounts.group, self.idle)
        return max(HOPELESS, self.price * discounts.prover.seconds(program))


@dataclass(frozen=True, eq=False)
class LinkAttempt(Attempt):
    claim: Link
    law_name: str = ""
    tuned: bool = False  # whether the fit may change a linear law
    laws: Mapping[Cell, Hashable] = field(default_factory=dict)  # the fingerprint of the law of each known link's cell

    @property
    def what(self) -> str:
        return f"link under the {self.law_name} law"

    @property
    def _sampler(self) -> Callable[..., Sampler]:
        return partial(LinkSampler, same_law=self._under(self.claim.law))

    @property
    def _discounts(self) -> Callable[..., Discounts]:
        return partial(LinkDiscounts, tuned=self.tuned)

    def _image(self, system: System, claim: Any, flip: int) -> Descent | None:
        image = mirrors.link_image(system, claim, self.known, flip)
        return image if image and self._under(image.law) >= {*image.same_law} else None

    def _under(self, law: Law) -> set[Cell]:
        return {cell for cell, fingerprint in self.laws.items() if fingerprint == law.fingerprint}


def where(chart: Chart) -> str:
    if not chart.ellipsoid:
        return "on a band of X" if chart.bands else "on all of X"
    axes = chart.ellipsoid.floats[1]
    return f"on an ellipsoid of mean radius {abs(np.linalg.det(axes)) ** (1 / len(axes)):.2g}"
