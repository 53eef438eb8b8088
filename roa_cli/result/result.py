"""A result: a record of claims, with the sets and the controller that they prove."""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from pathlib import Path

import numpy as np
from flint import fmpq
from numpy.typing import ArrayLike

from roa_cli.arrays import Booleans, Floats
from roa_cli.core.claims.claim import Cell
from roa_cli.core.claims.cylinders import Cylinders
from roa_cli.core.claims.forecast import Forecast
from roa_cli.core.claims.inner import InnerSet
from roa_cli.core.claims.input_range import InputRange
from roa_cli.core.claims.link import Link
from roa_cli.core.claims.polytope import Polytope
from roa_cli.core.claims.product import Product
from roa_cli.core.record import storage
from roa_cli.core.record.relaxation import Record
from roa_cli.core.system.law import Law
from roa_cli.errors import InputError, RoaError
from roa_cli.files import write_atomically
from roa_cli.result import arrival, polytope
from roa_cli.result.atlas import Atlas
from roa_cli.result.filter import SafetyFilter
from roa_cli.result.network import Block, NetworkAtlas, NetworkFilter, by_part, funnel_of, funnel_time
from roa_cli.result.numbers import as_floats
from roa_cli.result.polytope_filter import PolytopeFilter
from roa_cli.result.query import Answer, answers
from roa_cli.result.terminal import Terminal, terminal
from roa_cli.simulation.plant import Plant, plant_of


@dataclass(eq=False, repr=False)
class Result(Record):
    """Methods take and give the user's units, one state a row. With a horizon, the sets are those at the start."""

    collar: fmpq | None = None  # for a block of a product that has a core: by how much that exceeds its target

    def __repr__(self) -> str:
        problem, whole = self.system.problem, self.volumes.get("state")
        facts = [f"states: {len(problem.own_states)}", f"inputs: {len(problem.inputs)}"]
        for side in ("inner", "outer") if whole and whole.value else ():
            facts.append(f"{side}: {100 * self.volumes[side].value / self.volumes['state'].value:.3g}% of X")
        return f"<Result {self.name!r}, {', '.join(facts)}>"

    @cached_property
    def home(self) -> InputRange | None:
        """The law that acts in the target. None if the system has inputs and no controller was proved."""
        if not self.system.problem.inputs:
            return InputRange(chart=self.system.chart, law=Law())
        return next((e.claim for e in self.relaxations if e.proved and isinstance(e.claim, InputRange)), None)

    @cached_property
    def links(self) -> list[tuple[Cell, Link | InnerSet | Polytope, float]]:
        """Each inner cell in the order of the chain, with its claim and its discount."""
        claims = ((each, each.claim) for each in self.relaxations if isinstance(each.claim, Link | InnerSet | Polytope))
        return [
            (cell, claim, float(beta))
            for each, claim in claims
            for cell, beta in zip(each.cells, claim.discounts, strict=False)
        ]

    @cached_property
    def atlas(self) -> Atlas:
        outer = [cell for each in self.relaxations if each.claim.side == "outer" for cell in each.cells]
        home = (self.home.chart, self.home.law) if self.home else (self.system.chart, Law())
        whole = Atlas(self.system, [(cell, claim.law) for cell, claim, _ in self.links], outer, home, self.collar)
        cylinders = [each.claim for each in self.relaxations if each.proved and isinstance(each.claim, Cylinders)]
        inner_blocks, outer_blocks = (
            [
                Block.of(self.system, block, self.part_results[block.part].atlas)
                for claim in claims
                for block in claim.blocks
            ]
            for claims in ([self.product] if self.product else [], cylinders)
        )
        return NetworkAtlas(whole, inner_blocks, outer_blocks) if inner_blocks or outer_blocks else whole

    @cached_property
    def product(self) -> Product | None:
        """The claim, if the inner set is a product of the sets of a network's blocks."""
        return next((each.claim for each in self.relaxations if each.proved and isinstance(each.claim, Product)), None)

    @cached_property
    def part_results(self) -> list["Result"]:
        """The blocks' own results, in the same units, with their states named x1, x2 and so on."""
        blocks = self.product.blocks if self.product else ()
        collars = {block.part: funnel_of(self.parts[block.funnels[0]]).collar for block in blocks if block.funnels}
        return [
            Result(**{each.name: getattr(part, each.name) for each in fields(Record)}, collar=collars.get(k))
            for k, part in enumerate(self.parts)
        ]

    @property
    def polytope(self) -> tuple[Floats, Floats] | None:
        """H and h, if the closed loop is proved to be in H x <= h at every call. It is the inner set's first link."""
        return polytope.in_user_units(self.system, self.polytope_claim) if self.polytope_claim else None

    @property
    def polytope_claim(self) -> Polytope | None:
        return next((claim for _, claim, _ in self.links[:1] if isinstance(claim, Polytope)), None)

    @property
    def needs_exact_period(self) -> bool:
        """Whether the proof is only for calls exactly every period, and not for sooner ones too."""
        own = any(isinstance(claim, Polytope) and claim.needs_exact_period for _, claim, _ in self.links)
        return own or bool(self.product and any(part.needs_exact_period for part in self.part_results))

    @property
    def plant(self) -> Plant:
        return plant_of(self.system)

    @property
    def invariant(self) -> bool:
        """Whether the closed loop is proved to stay in the inner set for ever."""
        if self.system.problem.for_ever:
            return bool(self.links or self.product)
        if self.collar is not None:  # the product's first funnel holds the block in its core
            return True
        holds_target = any(claim and claim.holds_target for claim in (self.polytope_claim, self.product))
        return holds_target or any(each.proved for each in self.stage("invariance"))

    def in_inner(self, x: ArrayLike) -> Booleans:
        """The controller is proved to meet the goal from these states."""
        return self.atlas.in_inner(self.unit_coordinates(x))

    def in_outer(self, x: ArrayLike) -> Booleans:
        """From no other state can the goal be met."""
        return self.atlas.in_outer(self.unit_coordinates(x))

    def margin(self, x: ArrayLike) -> Floats:
        """How deep each state is in the inner set: continuous, positive only there, from -1 to 1, with no unit."""
        return self.atlas.margin(self.unit_coordinates(x))

    def controller(self, x: ArrayLike, t: ArrayLike = 0) -> Floats:
        """One column an input. With a horizon, t is the time since the start: one number, or one a row."""
        self.require_controller()
        low, high = self.input_bounds.T
        if self.home and self.home.law.given:  # scaling the state and the input would round what was written
            with np.errstate(all="ignore"):
                wanted = self.plant.law(list(self._with_clock(x, t).T))
            return np.clip(np.where(np.isnan(wanted), (low + high) / 2, wanted), low, high)
        return np.clip((low + high) / 2 + (high - low) / 2 * self.atlas.inputs(self.unit_coordinates(x, t)), low, high)

    def safe_input(self, x: ArrayLike, wanted: ArrayLike) -> Floats:
        """The wanted inputs, clipped to their bounds, where that is proved safe; else a safe input near them.

        A state of the inner set is then in it at every call, and always in the state set, whatever is wanted.
        That needs one call in each step, or exactly one period between two calls.
        """
        if self.filter is None:
            raise InputError(f"this result has no safety filter. {self.why_no_filter}")
        fallback, wish = self.controller(x), np.atleast_2d(as_floats(wanted, "the wanted inputs"))
        if wish.ndim != 2 or wish.shape[1] != fallback.shape[1] or len(wish) not in (1, len(fallback)):
            names = ", ".join(each.name for each in self.system.problem.inputs)
            raise InputError(f"give the wanted inputs with the columns {names}, in one row or one for each state.")
        return self.filter(self.unit_coordinates(x), fallback, np.broadcast_to(wish, fallback.shape))

    @cached_property
    def filter(self) -> SafetyFilter | NetworkFilter | None:
        if self.product is None:
            return self.undivided_filter
        steered = {block.part for block in self.product.blocks if block.inputs}
        filters = {k: own for k in steered if (own := self.part_results[k].undivided_filter)}
        offered = steered and len(filters) == len(steered) and self.invariant
        return NetworkFilter(self.atlas.inner_blocks, filters) if offered else None

    @cached_property
    def undivided_filter(self) -> SafetyFilter | None:
        """That of a result which has a forecast of its own, as a product has not."""
        polytopes = [claim for _, claim, _ in self.links if isinstance(claim, Polytope)]
        if self.system.period and self.invariant and self.home and len(polytopes) == len(self.links) > 0:
            return PolytopeFilter(self.atlas, polytopes)
        forecast = next((e.claim for e in self.relaxations if e.proved and isinstance(e.claim, Forecast)), None)
        offered = forecast and self.invariant and self.home and self.system.problem.inputs
        return SafetyFilter(self.atlas, forecast) if forecast and offered and not self.system.problem.clocked else None

    @property
    def why_no_filter(self) -> str:
        """What to change in the problem so that `safe_input` is offered. Empty if it is."""
        problem = self.system.problem
        if self.filter:
            return ""
        if not problem.inputs:
            return "The system has no inputs to filter."
        if problem.clocked:
            return "It needs a problem with no `horizon`, and no `t` in the dynamics."
        if self.product and self.product.given:
            return "A given law is part of the blocks' equations. Leave out `controller.given`, and run it again."
        if not (problem.period or problem.discrete):
            return "Add `period`, the time between two calls of the controller, to the problem, and run it again."
        if not self.invariant:
            return "It needs an inner set that is proved invariant. `goal: stay`, in place of the target, gives one."
        return "Run the problem again with this version of roa."

    @cached_property
    def terminal(self) -> Terminal | None:
        """The largest cell that one law is proved to keep invariant."""
        return terminal(self)

    def arrives_within(self, x: ArrayLike) -> Floats:
        """A proved bound on the time, or the steps, to the target. NaN outside the inner set, or with no target."""
        y, claim = self.unit_coordinates(x), self.polytope_claim
        if self.product and not self.system.problem.for_ever:
            bounds = self._time_to_cores(y) + funnel_time(self.system, self.product, self.parts)
            return np.where(self.atlas.in_inner(y), np.where(self.atlas.in_target(y), 0, bounds), np.nan)
        if claim is None or self.system.problem.for_ever:
            return arrival.time_bounds(self.atlas, [beta for _, _, beta in self.links], y, self.relaxations)
        later_links = replace(self, relaxations=[each for each in self.relaxations if each.claim is not claim])
        before = np.where(self.atlas.inner.levels(y)[:, 0] < 0, 0, later_links.arrives_within(x))
        bounds = np.where(self.atlas.in_target(y), 0, before + polytope.time_to_target(self.system, claim, y))
        return np.where(self.atlas.in_inner(y), bounds, np.nan)

    def _time_to_cores(self, y: Floats) -> Floats:
        """That of the slowest block."""
        slowest = np.zeros(len(y))
        for group in by_part(self.atlas.inner_blocks):
            part = self.part_results[group.part]
            times = part.arrives_within(part.system.frame.to_user(group.unit(y)))
            slowest = np.maximum(slowest, times.reshape(len(y), len(group.states)).max(axis=1))
        return slowest

    def query(self, x: ArrayLike) -> list[Answer]:
        """For each state its `verdict`, `input` and `arrives_within`, as `roa query --json` prints them."""
        x = self._rows(x)
        if len(bad := np.flatnonzero(~np.isfinite(x).all(axis=1))):  # "outside" would read as something proved
            raise InputError(f"the state in row {bad[0]} is not finite. Give numbers.")
        inputs = self.controller(x) if self.home and self.system.problem.inputs else None
        return answers(x, self.in_inner(x), self.in_outer(x), inputs, self.arrives_within(x))

    @property
    def input_bounds(self) -> Floats:
        return np.array([each.range for each in self.system.problem.inputs], dtype=float).reshape(-1, 2)

    def require_controller(self) -> None:
        if self.home is None:
            raise RoaError("this result has no controller. `roa show` says why.")

    def unit_coordinates(self, x: ArrayLike, t: ArrayLike = 0) -> Floats:
        """With the clock, if there is one."""
        points = self._with_clock(x, t)
        with np.errstate(all="ignore"):
            turns = points[:, self.plant.angles]  # the library's sine loses nothing, however many turns there are
            points[:, self.plant.angles] = np.where(np.abs(turns) > 4, np.arctan2(np.sin(turns), np.cos(turns)), turns)
            return self.system.frame.to_unit(points)

    def _with_clock(self, x: ArrayLike, t: ArrayLike) -> Floats:
        points, problem = self._rows(x), self.system.problem
        if not problem.clocked:
            return points
        times = np.ravel(as_floats(t, "t"))
        if len(times) not in (1, len(points)):
            raise InputError("give t as one number, or one for each state.")
        clock = (
            times * (2 * np.pi / float(problem.cycle))
            if problem.cycle
            else np.clip(times, 0, float(problem.horizon or 0))
        )
        return np.c_[points, np.broadcast_to(clock, len(points))]

    def _rows(self, x: ArrayLike) -> Floats:
        points, states = np.atleast_2d(as_floats(x, "the states")), self.system.problem.own_states
        if points.ndim != 2 or points.shape[1] != len(states):
            raise InputError(f"give one state a row, with the columns {', '.join(state.name for state in states)}.")
        return points


def save_result(result: Result, path: str | Path) -> None:
    """Write the file atomically."""
    write_atomically(Path(path), storage.to_bytes(result))


def load_result(path: str | Path) -> Result:
    """Read a result file. Raises InputError if it is none, or was changed after it was written."""
    with storage.opened(Path(path)) as file:
        if not storage.is_unchanged(file):
            raise InputError(
                f"{path}: was edited or damaged after it was written, so nothing in it counts as proved. "
                "Copy it again, or run the problem again."
            )
        result = Result(**vars(storage.read_record(file, str(path))))
        assert result.atlas  # a missing part shows here, where it is reported as damage
        return result
