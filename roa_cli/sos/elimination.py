"""The order in which the Newton system's blocks are eliminated, and what that costs.

The blocks are the identities (numbered) and the unknowns (named). Identities normally go first. One that ties many
unknowns together, as the Lie constraint ties the inputs' and w ties the discounts', would then fill the whole
matrix; putting it last keeps the work linear in the number of inputs and of discounts.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

Block = int | str


@dataclass(frozen=True)
class Plan:
    """Each block in turn with the later blocks that it touches; the operations and the numbers stored."""

    steps: list[tuple[Block, list[Block]]]
    flops: float
    entries: float


def plan(sizes: Mapping[Block, int], uses: Sequence[Sequence[str]]) -> Plan:
    """The cheaper of the two orders. `uses[i]` names the unknowns of identity i."""
    plain = _simulate(sizes, uses, set())
    hubs = {i for i, names in enumerate(uses) if len(names) > 3}
    elsewhere = {name for i, names in enumerate(uses) if i not in hubs for name in names}
    if not hubs or any(name not in elsewhere for i in hubs for name in uses[i]):
        return plain
    return min(plain, _simulate(sizes, uses, hubs), key=lambda candidate: candidate.flops)


def _simulate(sizes: Mapping[Block, int], uses: Sequence[Sequence[str]], last: set[int]) -> Plan:
    touching: dict[Block, set[Block]] = {block: set() for block in sizes}
    for i, names in enumerate(uses):
        touching[i].update(names)
        for name in names:
            touching[name].add(i)
    eliminated: dict[Block, set[Block]] = {}
    flops = entries = 0.0

    def width(block: Block) -> int:
        return sum(sizes[other] for other in touching[block])

    def eliminate(block: Block) -> None:
        nonlocal flops, entries
        size, wide = float(sizes[block]), width(block)
        flops += size**3 / 3 + size * wide * (size + wide)
        entries += size * (size + wide)
        eliminated[block] = touching.pop(block)
        for other in eliminated[block]:
            touching[other] = (touching[other] | eliminated[block]) - {block, other}

    for i in range(len(uses)):
        if i not in last:
            eliminate(i)
    while waiting := [block for block in touching if isinstance(block, str)]:
        eliminate(min(waiting, key=width))
    for i in sorted(last):
        eliminate(i)
    steps = [(block, [other for other in eliminated if other in later]) for block, later in eliminated.items()]
    return Plan(steps, flops, entries)
