"""The controller stage: the one that the settings fix, or the finalists among many candidates."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import product

import numpy as np
from flint import fmpq

from roa_cli.arrays import Floats
from roa_cli.core.polynomials.exact import degree
from roa_cli.core.proof.program import Measure
from roa_cli.core.system.controller import Controller, clipped
from roa_cli.core.system.frame import Coordinates
from roa_cli.result.relaxation import Relaxation
from roa_cli.search import extraction, improvement, linear
from roa_cli.search.outer import OuterSearch
from roa_cli.search.workbench import Workbench
from roa_cli.simulation import ensemble, quadrature, sampling

INPUT_COSTS = (0.1, 1.0, 0.02, 10.0)
STARTS = 1000
NEAR_EQUAL = 0.005  # the share of its score that a controller pays for each degree
FINALISTS = 3


class ControllerSearch:
    def __init__(self, bench: Workbench, outer: OuterSearch) -> None:
        self.bench, self.system, self.outer = bench, bench.system, outer
        self.settings = settings = bench.system.problem.controller
        coordinates = Coordinates(self.system.problem, self.system.frame)
        listed = [degree(coordinates(term)) for terms in settings.monomials for term in terms]
        self.degree = max(listed) if listed and settings.degree is None else settings.degree
        exact = settings.method == "exact"
        self.fixed = bool(settings.given or settings.order and settings.beta and (exact or self.degree is not None))
        self.extraction_only = any((settings.order, settings.beta, settings.method, settings.l1, settings.monomials))
        self.ranked: list[tuple[float, Relaxation]] = []
        self._tried: set[tuple[int, fmpq]] = set()

    def finalists(self, budget: float) -> list[Relaxation]:
        """The best by simulation, and with it the plain ones, which are easier to certify."""
        settings = self.settings
        if settings.given:
            return [extraction.clipped_relaxation(clipped(self.system, settings.given).laws, "given")]
        if self.fixed:
            assert settings.order and settings.beta
            law_degree = settings.order if self.degree is None else self.degree
            return [self._extract(self._source(settings.order, settings.beta), law_degree, bool(settings.saturate))]
        self.bench.progress.working("controller, simulating candidates")
        deadline, starts = self.bench.work + budget, self._starts()
        for candidate in self._candidates(starts):
            self._rank(candidate, starts)
            if self.bench.work > deadline - budget / 2 and self.ranked[0][0] > 0:
                break
        if not self.extraction_only:
            self._improve(starts, deadline)
        best = [each for _, each in self.ranked if each.proved] or [each for _, each in self.ranked]
        simplest = min(best, key=lambda each: each.settings["degree"])
        plain = [each for each in best if each.settings["method"] in ("LQR", "pursuit")][:1]
        return list(dict.fromkeys([best[0], *plain, simplest, *best[1:]]))[:FINALISTS]

    def _starts(self) -> Floats:
        """States of the outer set, and some near the target so that even a weak controller gets a score."""
        system = self.system
        y = sampling.state_sample(system, 2**14).points
        near = linear.cloud(
            system, linear.target_middle(system), np.ptp(system.target_extremes, axis=0) / 2, STARTS // 8
        )
        starts = np.r_[y[self.outer.contains(y)][:STARTS], near]
        return starts[~system.in_target(starts)] if (~system.in_target(starts)).any() else y[:STARTS]

    def _rank(self, candidate: Relaxation, starts: Floats) -> None:
        score = improvement.score(self.bench, candidate.as_controller(), starts) if candidate.proved else 0.0
        self.ranked.append((score * (1 - NEAR_EQUAL * candidate.settings["degree"]), candidate))
        self.ranked.sort(key=lambda pair: -pair[0])

    def _degrees(self) -> list[int]:
        return [self.degree] if self.degree is not None else [1, 2, 3] if self.system.domain.variables <= 6 else [1]

    def _candidates(self, starts: Floats) -> Iterator[Relaxation]:
        settings, saturate = self.settings, self.settings.saturate is not False
        if not self.extraction_only and not self.ranked and self.degree != 0:
            for law in filter(None, (linear.lqr(self.system, cost) for cost in INPUT_COSTS)):
                yield self._admissible(law, "LQR", starts)
            for law in () if linear.trim(self.system) and self.ranked else linear.pursuits(self.system, starts):
                if law.degree <= (self.degree or law.degree):
                    yield self._admissible(law, "pursuit", starts)
        for source in self._sources():
            for law_degree in self._degrees():
                yield self._extract(source, law_degree, saturate)
                if not self.extraction_only:
                    yield from self._from_outer_set(source, law_degree, starts)
            if settings.saturate is None and settings.method != "exact" and self.system.domain.variables <= 3:
                yield self._extract(source, self._degrees()[-1], False)
        if not self.ranked:  # every outer relaxation failed
            yield extraction.clipped_relaxation([extraction.zero(self.system)] * len(self.system.gains), "constant")

    def _sources(self) -> Iterator[Relaxation]:
        """The outer relaxations to extract from. Moderate orders give the better controllers."""
        settings, solved = self.settings, list(self.outer.solved)
        usual = min((order for order, _ in solved), key=lambda order: abs(order - 4))
        if settings.method == "exact":
            usual = max(usual, self.degree or 0)
        betas = [settings.beta] if settings.beta else [self.outer.beta(self.outer.step + k) for k in (0, -2, 2)]
        wanted = list(product([settings.order or usual], betas))
        if not self.extraction_only:
            wanted = sorted(solved, key=lambda pair: abs(pair[0] - 4))
        for order, beta in wanted:
            if (order, beta) not in self._tried:
                self._tried.add((order, beta))
                if (source := self._source(order, beta)).moments:
                    yield source

    def _source(self, order: int, beta: fmpq) -> Relaxation:
        return self.outer.solved.get((order, beta)) or self.bench.relax(
            Relaxation("outer", order, (beta,)), Controller()
        )

    def _extract(self, source: Relaxation, law_degree: int, saturate: bool) -> Relaxation:
        if not source.moments:
            found = replace(source, stage="controller", known={}, settings={"saturate": saturate, "degree": law_degree})
            return replace(found, note=f"its outer relaxation failed: {source.note}")
        if self.settings.method == "exact":
            laws = extraction.densities(self.system, source.moments, min(law_degree, source.order))
            found = extraction.clipped_relaxation(laws, "exact")
        else:
            laws = extraction.densities(self.system, source.moments, source.order)
            measure = quadrature.lebesgue(self.system, 2 * max(law_degree, source.order))
            wanted = np.column_stack([law(measure.points) for law in laws])
            found = extraction.project(self.bench, wanted, measure, law_degree, saturate, "projected")
        return replace(found, order=source.order, betas=source.betas, moments=source.moments)

    def _from_outer_set(self, source: Relaxation, law_degree: int, starts: Floats) -> Iterator[Relaxation]:
        """The density, and steering up the gradient of v, each fitted on the outer set alone."""
        system, z = self.system, self.system.domain.lift(starts)
        idle = ensemble.velocity(system, z, np.zeros((len(z), 0)))
        pushes = (ensemble.velocity(system, z, np.tile(unit, (len(z), 1))) - idle for unit in np.eye(len(system.gains)))
        slopes = np.column_stack([linear.derivative(system, source.levels[0], starts, push) for push in pushes])
        density = Controller(extraction.densities(system, source.moments, source.order))(z)
        uphill = np.tanh(slopes / (np.median(np.abs(slopes), axis=0) + 1e-12) * 3)
        for wanted, method in ((density, "density on the outer set"), (uphill, "gradient of v")):
            found = self._fitted(wanted, z, law_degree, method)
            yield replace(found, order=source.order, betas=source.betas, moments=source.moments)

    def _fitted(self, wanted: Floats, z: Floats, law_degree: int, method: str) -> Relaxation:
        saturate = self.settings.saturate is not False
        boost = 2 if saturate else 1  # a least-squares fit flattens the switching that clipping could keep
        return extraction.project(self.bench, boost * wanted, Measure(z, np.ones(len(z))), law_degree, saturate, method)

    def _admissible(self, controller: Controller, method: str, starts: Floats) -> Relaxation:
        if self.settings.saturate is not False:
            return extraction.clipped_relaxation(controller.laws, method)
        z = self.system.domain.lift(starts)
        return self._fitted(controller(z), z, self._degrees()[-1], method)

    def _improve(self, starts: Floats, deadline: float) -> None:
        self.bench.progress.working("controller, improving the best")
        degrees = sorted({self._degrees()[0], self._degrees()[-1]})
        for k, law_degree in enumerate(degrees):
            fitting = [each for _, each in self.ranked if each.proved and each.settings["degree"] <= law_degree]
            if fitting:
                budget = (deadline - self.bench.work) / (2 * (len(degrees) - k) - 1)
                better = improvement.improve(self.bench, fitting[0].as_controller(), law_degree, starts, budget)
                method = fitting[0].settings["method"].removesuffix(", improved") + ", improved"
                self._rank(self._admissible(better, method, starts), starts)
