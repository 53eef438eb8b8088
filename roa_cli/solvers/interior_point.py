"""A primal-dual interior-point method for sums of squares that are matched at nodes.

    minimise c'z  subject to, for each identity,  A z + b = sum over its blocks of signs * diag(P X P'),  X >= 0

The dual is a weight y at each node. Every constraint matrix has rank one, so a block adds the elementwise square of
P W P' to the Schur matrix.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import blas

from roa_cli.arrays import Floats
from roa_cli.solvers.cone import Cone
from roa_cli.solvers.newton import NewtonSystem
from roa_cli.sos.elimination import Block, plan
from roa_cli.sos.solution import Status

REPAIR_GROWTH = 10.0  # how much larger a residual is between the nodes than at them
REDUCED_ACCURACY = 1e-4
PANEL = 128  # columns of the Schur matrix assembled at once, so that the elementwise work stays in cache
PRIMAL_START, DUAL_START = 2.0, 10.0


@dataclass(frozen=True, eq=False)
class NodalIdentity:
    """One identity at its nodes."""

    couplings: dict[str, Floats]  # A, for each unknown in it
    constant: Floats  # b
    multipliers: list[tuple[Floats | None, list[Floats]]]  # each generator's signs (None: all positive) and bases P
    margin: float
    gain: float  # a residual r costs (r - margin) / gain to repair


@dataclass(frozen=True, eq=False)
class Iterate:
    """A point of the method, and how far from optimal it is once repaired."""

    values: dict[Block, Floats]  # z by the unknown's name, y by the identity's number
    factors: list[list[Floats]]
    objective: float
    dual_objective: float
    error: float


class InteriorPoint:
    """Mehrotra's predictor-corrector method from an infeasible start."""

    def __init__(self, identities: list[NodalIdentity], costs: dict[str, Floats]) -> None:
        self.identities, self.costs = identities, costs
        self.values: dict[Block, Floats] = {i: np.zeros(len(each.constant)) for i, each in enumerate(identities)}
        self.values.update({name: np.zeros(len(cost)) for name, cost in costs.items()})
        self.plan = plan({k: len(v) for k, v in self.values.items()}, [list(each.couplings) for each in identities])
        self.groups = [_starting_cones(each) for each in identities]
        self.cones = [[cone for group in groups for cone in group] for groups in self.groups]
        self.all_cones = [cone for cones in self.cones for cone in cones]
        self.residuals: dict[Block, Floats] = {}
        self.dual_infeasibility = 1.0  # the share of the starting residual that is left
        self.size = sum(cone.size for cone in self.all_cones)
        self.gap = self.least_gap = np.inf
        self.iterations = 0

    def solve(self, tolerance: float, max_iterations: int) -> tuple[Iterate, Status]:
        """The best iterate, which survives a stall."""
        best = current = self._assess()
        since_best = 0
        while best.error > tolerance and since_best < (2 if 3 * self.gap < best.error < 1e-2 else 20):
            if self.iterations == max_iterations:
                return best, Status.ITERATION_LIMIT
            if current.dual_objective > 1e8 * (1 + abs(current.objective)):
                return best, Status.INFEASIBLE
            try:
                self._step(refine=current.error < 1e-2)
            except np.linalg.LinAlgError:
                break
            current = self._assess()
            since_best = 0 if current.error < 0.9 * best.error else since_best + 1
            best = current if current.error < best.error else best
        if best.error <= 10 * tolerance:
            return best, Status.OPTIMAL
        return best, Status.REDUCED_ACCURACY if best.error <= REDUCED_ACCURACY else Status.STALLED

    def _assess(self) -> Iterate:
        """Measure the residuals of the current point."""
        self.residuals = self._apply(self.values)
        for name, cost in self.costs.items():
            self.residuals[name] -= cost
        repair = dual_objective = 0.0
        for i, (identity, cones) in enumerate(zip(self.identities, self.cones, strict=True)):
            self.residuals[i] += identity.constant - sum(cone.value() for cone in cones)
            excess = REPAIR_GROWTH * np.abs(self.residuals[i]).max() - identity.margin
            repair = max(repair, excess / identity.gain)
            dual_objective -= float(identity.constant @ self.values[i])
        objective = sum(float(cost @ self.values[name]) for name, cost in self.costs.items())
        self.gap = sum(float(cone.spectrum @ cone.spectrum) for cone in self.all_cones)
        dual_errors = [float(np.abs(self.residuals[name]).max()) for name in self.costs]
        error = np.max(
            [
                repair,
                max(self.gap, abs(objective - dual_objective)) / (1 + abs(objective)),
                self.dual_infeasibility,
                *dual_errors,
            ]
        )
        factors = [[cone.gram_factor() for cone in cones] for cones in self.cones]
        return Iterate(self.values, factors, objective, dual_objective, float(error))

    def _apply(self, vectors: dict[Block, Floats]) -> dict[Block, Floats]:
        """A z for each identity and A' y for each unknown."""
        result = {block: np.zeros(len(vector)) for block, vector in vectors.items()}
        for i, identity in enumerate(self.identities):
            for name, matrix in identity.couplings.items():
                result[i] += blas.dgemv(1.0, matrix, vectors[name])
                result[name] += blas.dgemv(1.0, matrix, vectors[i], trans=True)
        return result

    def _step(self, refine: bool) -> None:
        self.iterations += 1
        self.least_gap = min(self.least_gap, self.gap)
        for i, cones in enumerate(self.cones):
            for cone in cones:
                cone.measure_dual_residual(self.values[i], self.least_gap / self.size)
        system = NewtonSystem(self.plan, [each.couplings for each in self.identities], self._schur)

        self._direction(system, [-cone.point for cone in self.all_cones], refinements=0)
        primal, dual = np.min([(1.0, 1.0), *(cone.predictor_lengths() for cone in self.all_cones)], axis=0)
        predicted_gap = sum(
            np.einsum("ij,ij->", cone.point + primal * cone.primal_step, cone.point + dual * cone.dual_step)
            for cone in self.all_cones
        )
        centring = min(1.0, max(predicted_gap / self.gap, 0.0) ** max(1.0, 3 * min(primal, dual) ** 2))
        centre = centring * self.gap / self.size

        step = self._direction(system, [cone.corrector(centre) for cone in self.all_cones], 3 if refine else 0)
        fraction = 0.9 + 0.09 * min(primal, dual)
        primal = dual = 1 / fraction
        for cone in self.all_cones:
            primal, dual = cone.longest(cone.primal_step, primal), cone.longest(cone.dual_step, dual)
        primal, dual = fraction * primal, fraction * dual
        for cone in self.all_cones:
            cone.advance(primal, dual)
        self.values = {k: v + (dual if isinstance(k, int) else primal) * step[k] for k, v in self.values.items()}
        self.dual_infeasibility *= 1 - dual

    def _direction(self, system: NewtonSystem, targets: list[Floats], refinements: int) -> dict[Block, Floats]:
        """Solve for the steps with primal_step + dual_step = target, refining while the equations are not met."""
        for cone, target in zip(self.all_cones, targets, strict=True):
            cone.dual_step, cone.primal_step = cone.dual_residual, target - cone.dual_residual
        step = {block: np.zeros(len(vector)) for block, vector in self.values.items()}
        previous = np.inf
        for attempt in range(1 + refinements):
            applied = self._apply(step) if attempt else step
            defect = {block: -residual - applied[block] for block, residual in self.residuals.items()}
            for i, cones in enumerate(self.cones):
                defect[i] += sum(cone.at_nodes(cone.primal_step) for cone in cones)
            size = max(np.abs(defect[i]).max() / each.gain for i, each in enumerate(self.identities))
            if attempt and (size < 1e-10 or size > previous / 2):
                break
            previous, correction = size, system.solve(defect)
            for block, vector in correction.items():
                step[block] += vector
            for i, cones in enumerate(self.cones):
                for cone in cones:
                    change = cone.moments(correction[i])
                    cone.dual_step, cone.primal_step = cone.dual_step + change, cone.primal_step - change
        return step

    def _schur(self, i: int) -> Floats:
        """The lower triangle of identity i's Schur matrix."""
        size = len(self.values[i])
        matrix = np.zeros((size, size), order="F")
        rows = [[np.asfortranarray(cone.scaled.T) for cone in group] for group in self.groups[i]]
        for start in range(0, size, PANEL):
            columns = slice(start, start + PANEL)
            for group, transposed in zip(self.groups[i], rows, strict=True):
                panel = None
                for scaled in transposed:
                    part = blas.dgemm(1.0, scaled[:, start:], scaled[:, columns], trans_a=True)
                    part *= part
                    panel = part if panel is None else np.add(panel, part, out=panel)
                if (signs := group[0].signs) is not None:
                    panel *= signs[start:, None]
                    panel *= signs[columns]
                matrix[start:, columns] += panel
        return matrix


def _starting_cones(identity: NodalIdentity) -> list[list[Cone]]:
    """Blocks whose squares are about as large as the expression, against a measure of the inverse size."""
    nodes = len(identity.constant)
    width = sum(basis.shape[1] for basis in identity.multipliers[0][1])
    parts = (identity.constant, *(matrix[:, 0] for matrix in identity.couplings.values()))  # column 0: the constant 1
    size = max(1.0, *(np.sqrt(np.mean(part**2)) for part in parts))
    return [
        [Cone(basis, signs, PRIMAL_START * size * nodes / width, DUAL_START / size / nodes) for basis in bases]
        for signs, bases in identity.multipliers
    ]
