"""The sets, the controller and the safety filter of a result that was proved block by block."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from roa_cli.arrays import Booleans, Floats, Integers
from roa_cli.core.claims import product
from roa_cli.core.claims.funnel import Funnel
from roa_cli.core.record.relaxation import Record
from roa_cli.core.system.normal_form import System
from roa_cli.result.atlas import Atlas
from roa_cli.result.filter import SafetyFilter
from roa_cli.simulation import sampling
from roa_cli.simulation.plant import plant_of

DRAWN = 2**15  # points of a block's state set, from which those of its inner set are picked


@dataclass(frozen=True, eq=False)
class Block:
    """Where a block sits in the whole. With a leading axis on each array, several blocks that share a part."""

    states: Integers
    inputs: Integers
    part: int
    atlas: Atlas
    centre: Floats  # of its frame, in the whole problem's unit coordinates
    scale: Floats
    turning: Booleans  # which of its states are full circles in the whole problem
    input_centre: Floats  # the same for its inputs
    input_scale: Floats

    @staticmethod
    def of(system: System, block: product.Block, atlas: Atlas) -> "Block":
        frame, own, problem = system.frame, atlas.system.frame, system.problem
        centre = [(c - frame.centres[i]) / frame.scales[i] for i, c in zip(block.states, own.centres, strict=True)]
        scale = [s / frame.scales[i] for i, s in zip(block.states, own.scales, strict=True)]
        pairs = [(problem.inputs[j], u) for j, u in zip(block.inputs, atlas.system.problem.inputs, strict=False)]
        return Block(
            np.array(block.states, int),
            np.array(block.inputs, int),
            block.part,
            atlas,
            np.array(centre, float),
            np.array(scale, float),
            np.array([problem.states[i].angle for i in block.states]),
            np.array([(ours.middle - theirs.middle) / theirs.half_width for theirs, ours in pairs], float),
            np.array([ours.half_width / theirs.half_width for theirs, ours in pairs], float),
        )

    def unit(self, y: Floats) -> Floats:
        """Its own unit coordinates. A full circle is taken in the turn about its centre."""
        with np.errstate(all="ignore"):
            offsets = y[:, self.states] - self.centre
            if self.turning.any():
                offsets = np.where(self.turning, offsets - 2 * np.round(offsets / 2), offsets)
            return (offsets / self.scale).reshape(-1, self.states.shape[-1])


def by_part(blocks: Sequence[Block]) -> list[Block]:
    """Those that share a part as one, so that they are evaluated together."""
    groups = defaultdict(list)
    for block in blocks:
        groups[block.part].append(block)
    arrays = ("states", "inputs", "centre", "scale", "turning", "input_centre", "input_scale")

    def stacked(own: list[Block]) -> dict[str, Any]:
        return {name: np.array([getattr(block, name) for block in own]) for name in arrays}

    return [replace(own[0], **stacked(own)) for own in groups.values()]


class NetworkAtlas(Atlas):
    """The inner set is the target and the product of the inner blocks' sets. Each outer block cuts the outer set."""

    def __init__(self, whole: Atlas, inner_blocks: Sequence[Block], outer_blocks: Sequence[Block]) -> None:
        super().__init__(whole.system, *whole.contents, whole.is_compiled)
        self._whole, self.inner_blocks, self.outer_blocks = whole, inner_blocks, outer_blocks
        self._inner, self._outer = by_part(inner_blocks), by_part(outer_blocks)

    @cached_property
    def compiled(self) -> "NetworkAtlas":
        inner, outer = (
            [replace(block, atlas=block.atlas.compiled) for block in own]
            for own in (self.inner_blocks, self.outer_blocks)
        )
        return NetworkAtlas(self._whole.compiled, inner, outer)

    def in_cells(self, y: Floats) -> Booleans:
        return np.asarray(_each(self._inner, Atlas.in_inner, y).all(axis=1)) if self._inner else super().in_cells(y)

    def in_outer_cells(self, y: Floats) -> Booleans:
        found = super().in_outer_cells(y)
        return found | ~_each(self._outer, Atlas.in_outer, y).all(axis=1) if self._outer else found

    def margin(self, y: Floats) -> Floats:
        found = super().margin(y)
        return np.maximum(found, _each(self._inner, Atlas.margin, y).min(axis=1)) if self._inner else found

    @cached_property
    def least_margin(self) -> float:
        """Half a turn from a block's centre, its margin is at most this."""
        seams = [1 - 1 / scale for block in self.inner_blocks for scale in block.scale[block.turning] if scale < 1]
        return float(max([self._whole.least_margin, *seams]))

    @property
    def switches(self) -> bool:
        return super().switches or any(block.atlas.switches for block in self._inner)

    def inputs(self, y: Floats, numbers: Integers | None = None) -> Floats:
        found = super().inputs(y)
        for group in (group for group in self._inner if group.inputs.size):
            own = group.atlas.inputs(group.unit(y)).reshape(len(y), *group.inputs.shape)
            found[:, group.inputs] = group.input_centre + group.input_scale * own
        return found

    def inner_points(self, count: int) -> Floats:
        """Seeded points of the product, which even points of X may never hit."""
        return self._points(self._inner, Atlas.in_inner, count)

    def outer_points(self, count: int) -> Floats:
        """The same for the outer blocks' sets. They may break a constraint between blocks."""
        return self._points(self._outer, Atlas.in_outer, count)

    def _points(self, groups: Sequence[Block], contains: Callable[[Atlas, Floats], Booleans], count: int) -> Floats:
        random = np.random.default_rng(0)
        y = random.uniform(-1, 1, (count, self.system.domain.states))
        for group in groups:
            plant = plant_of(group.atlas.system)
            own = sampling.state_sample(plant, DRAWN).points
            own = np.vstack([own[contains(group.atlas, own)], plant.target_middle])
            y[:, group.states] = (
                group.centre + group.scale * own[random.integers(len(own), size=(count, len(group.states)))]
            )
        return plant_of(self.system).wrapped(y)


def _each(groups: Sequence[Block], method: Callable[[Atlas, Floats], np.ndarray], y: Floats) -> np.ndarray:
    """One column a block."""
    return np.hstack([method(group.atlas, group.unit(y)).reshape(len(y), len(group.states)) for group in groups])


class NetworkFilter:
    """Each block filters its own inputs, and keeps them to the ranges that its neighbours assume.

    Its part's forecast allows for all that they can do within theirs, so no block can be the first to leave its set.
    """

    def __init__(self, blocks: Sequence[Block], filters: Mapping[int, SafetyFilter]) -> None:
        """`filters` are by the numbers of the parts that have inputs."""
        self._groups = [(group, filters[group.part]) for group in by_part(blocks) if group.inputs.size]

    def __call__(self, y: Floats, fallback: Floats, wanted: Floats) -> Floats:
        """As a `SafetyFilter`."""
        found = np.empty_like(fallback)
        for group, own_filter in self._groups:
            own_inputs = (u[:, group.inputs].reshape(-1, group.inputs.shape[1]) for u in (fallback, wanted))
            found[:, group.inputs] = own_filter(group.unit(y), *own_inputs).reshape(len(y), *group.inputs.shape)
        return found


def funnel_time(system: System, claim: product.Product, parts: Sequence[Record]) -> float:
    """A bound on the time, or the steps, from the cores to the target.

    Each funnel waits for the slowest block and, with a period, for the next sample.
    """
    steps = zip(*{block.funnels for block in claim.blocks}, strict=True)
    wait = float(system.problem.period or 0)
    return sum(wait + max(_time_of(parts[k], first=not number) for k in step) for number, step in enumerate(steps))


def funnel_of(part: Record) -> Funnel:
    return product.funnel_claim(part.as_part())


def _time_of(part: Record, first: bool) -> float:
    claim = funnel_of(part)
    start = 1 + claim.collar + product.SLIVER if first else claim.top
    fall, beta = np.log(float(start)) + 1e-9, float(claim.beta)
    return float(np.floor(-fall / np.log1p(-beta)) + 1 if part.system.problem.discrete else fall / beta)
