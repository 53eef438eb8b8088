"""The state of a search: what is proved, what is still open, and the proposers that read both."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from roa_cli.core.claims.link import Link
from roa_cli.core.record.relaxation import Relaxation
from roa_cli.core.system.law import Law
from roa_cli.search.attempts import Attempt
from roa_cli.search.gap import Gap, Scout
from roa_cli.search.places import Places
from roa_cli.search.proposers import Fences, Links, Sides
from roa_cli.search.scheduler import Proposal
from roa_cli.search.workbench import Workbench
from roa_cli.search.workers import Outcome, Workers
from roa_cli.simulation import ensemble

TIGHT = 0.996  # an inner/outer ratio at which the search stops
NEGLIGIBLE = 5e-5  # of the set: a claim that adds less is not kept


@dataclass(frozen=True)
class Freedom:
    """What the problem's settings leave to the search."""

    inner: bool
    outer: bool
    laws: int
    links: int


class Board:
    def __init__(self, bench: Workbench, workers: Workers, places: Places, laws: Sequence[Law], freedom: Freedom, given: Sequence[Relaxation]) -> None:
        """The first law is the home law. `given` are the relaxations that the settings fixed."""
        self.bench, self.workers, self.places, self.laws, self.freedom = bench, workers, places, laws, freedom
        system, self.sides, self.kept = bench.system, Sides(), list[Relaxation]()
        self.failed: dict[str, Relaxation] = {}  # the last on each side
        self.gap, self.used = Gap(system, places.inner), {0}
        for each in given:
            self.gap.close(each.claim.side, self.gap.covered(each.claim.side, each.cells))
            getattr(self.sides, each.claim.side).extend(each.cells)
        self.scout = Scout(bench, self.gap, [ensemble.policy_of(system.in_chart(places.laws), law) for law in laws])
        self.scout.update(self.sides.inner)
        inner, outer = system.problem.inner, system.problem.outer
        self.links = Links(bench, self.scout, self.sides, inner.orders, inner.betas)
        self.fences = Fences(bench, self.scout, self.sides, outer.orders, outer.betas)
        self._links_tried = 0

    def proposals(self) -> Iterator[Proposal[Attempt]]:
        if self.gap.ratio < TIGHT and self.freedom.inner and self._links_tried < self.freedom.links:
            yield from self.links.proposals(self.laws, self.places.inner, self.freedom.laws, self.used)
        if self.gap.ratio < TIGHT and self.freedom.outer and self.places.outer:
            yield from self.fences.proposals(self.laws, self.places.outer)

    def start(self, task: Attempt) -> Callable[[], Outcome]:
        self._links_tried += isinstance(task.claim, Link)
        self.bench.progress.working(f"inner/outer = {self.gap.ratio:.3f}; {task.claim.stage}, order {task.claim.order}")
        return self.workers.start(task)

    def accept(self, outcome: Outcome) -> tuple[float, float]:
        gain, before = 0.0, self.bench.work
        for each in outcome.relaxations:
            side = each.claim.side
            if not each.proved:
                self.failed[side] = each
            rows = self.gap.covered(side, each.cells)
            if self.gap.weights[rows].sum() > NEGLIGIBLE * self.gap.shares[side] and self._admits(each):
                gain += self.gap.close(side, rows)
                self.kept.append(each)
                getattr(self.sides, side).extend(each.cells)
                self.scout.update(each.cells if side == "inner" else ())
            self.bench.progress.finished(each, outcome.reused)
        import os,time
        if os.environ.get("DBG"): c=outcome.relaxations and outcome.relaxations[0].claim; print(f"{time.monotonic()-T0:5.1f} w{outcome.work:.1f}/{outcome.real:.1f} {outcome.label} x{len(outcome.relaxations)} gain {gain:.4g} inner {self.gap.shares['inner']:.4g} outer {self.gap.shares['outer']:.4f} ratio {self.gap.ratio:.4f}", flush=True)
        return gain, outcome.work + self.bench.work - before

    def worth(self, side: str) -> float:
        """The aim is the logarithm of inner/outer."""
        return 1 / max(self.gap.shares[side], 1e-12 if self.sides.inner else 1e-3)

    def _admits(self, relaxation: Relaxation) -> bool:
        """Whether the controller may have this link's law too."""
        if not isinstance(claim := relaxation.claim, Link):
            return True
        numbers = [k for k, law in enumerate(self.laws) if law.fingerprint == claim.law.fingerprint]
        if len(used := self.used | {numbers[0] if numbers else len(self.laws) + len(self.used)}) > self.freedom.laws:
            return False
        self.used = used
        return True
import time; T0=time.monotonic()
