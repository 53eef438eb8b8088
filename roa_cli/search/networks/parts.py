"""Solving the small problems of a network's blocks, each with the ordinary search."""

from dataclasses import replace

from threadpoolctl import threadpool_limits

from roa_cli.core.claims.direct import Part
from roa_cli.core.problem.reader import parse_stored
from roa_cli.core.record.relaxation import Record
from roa_cli.result.result import Result
from roa_cli.result.volumes import measure_volumes
from roa_cli.scaling.frames import normalise
from roa_cli.search.polytopes import search as polytopes
from roa_cli.search.proving.prover import Prover, versions
from roa_cli.search.scheduling.workers import Workers
from roa_cli.search.undivided import find_claims

LOWER_EFFORT = {"quick": "quick", "normal": "quick", "thorough": "normal"}
FEW_KINDS = 4  # up to which a block gets the problem's own effort,
SMALL_BLOCK = {"inner": 2, "outer": 4}  # unless it has so few states that a lower one proves about as much
STAGES = {"inner": ("controller", "inner"), "outer": ("outer",)}


class Parts:
    """Numbers the finished parts, with each problem only once."""

    def __init__(self, whole: Prover, workers: Workers) -> None:
        self.whole, self.workers = whole, workers
        self.records: list[Record] = []

    def prover(self, text: str, side: str = "inner", kinds: int = 1) -> Prover:
        """Raises InputError if the block is no problem that can be solved."""
        whole, problem = self.whole, parse_stored(text, "block")
        lower = kinds > FEW_KINDS or len(problem.states) <= SMALL_BLOCK[side]
        effort = whole.system.problem.effort
        problem = replace(problem, effort=LOWER_EFFORT[effort] if lower else effort)
        return Prover(normalise(problem), whole.solver, whole.progress, whole.checkpoints)

    def searched(self, prover: Prover, side: str) -> Result:
        """With only that side's claims. A ratio that the user asks for is not one of a block."""
        course, limits = self.workers.course, self.workers.course.limits
        found = (
            polytopes.find_polytopes(prover)
            if prover.system.problem.for_ever and polytopes.applies(prover.system)
            else None
        )
        if found is None or (side == "inner" and not found.links):
            course.limits = replace(limits, until=None)
            try:
                with self.workers.serving(prover):
                    found = find_claims(prover, self.workers, only=side)
            finally:
                course.limits = limits
        kept = [each for each in found.relaxations if each.proved and each.stage in STAGES[side]]
        return Result(prover.system, kept, versions(prover.solver))

    def proved(self) -> list[Part]:
        """As the claims about the whole are checked against them."""
        return [Part(record.system, [each.claim for each in record.relaxations]) for record in self.records]

    def add(self, result: Result, measured: bool = True) -> int:
        """Its volumes are those of its own problem, so they leave out what a collar adds to the cells."""
        if measured:
            with threadpool_limits(1):
                result.volumes = measure_volumes(replace(result, collar=None), simulated=False)
        self.records.append(result)
        return len(self.records) - 1
