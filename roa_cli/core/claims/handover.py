"""With a period, a law acts until the next sample, however deep the state gets into the set of a better one."""

from collections.abc import Sequence
from typing import NamedTuple

from roa_cli.core.claims import regions
from roa_cli.core.claims.claim import Cell
from roa_cli.core.loops.choice import loop_of
from roa_cli.core.loops.motion import Cuts, Motion, any_motion
from roa_cli.core.polynomials.chebyshev import Series
from roa_cli.core.polynomials.exact import constant_term, normalised
from roa_cli.core.proof.program import Affine, Program, Region
from roa_cli.core.system.normal_form import System
from roa_cli.errors import require_that

MARGIN = 1e-4


class Timer(NamedTuple):
    """Two polynomials. A share s of a period after it was started, the timer reads (1 - s) start + s end."""

    name: str
    start: Affine
    end: Affine


def require_timer(
    program: Program,
    system: System,
    motions: Sequence[Motion],
    timer: Timer,
    starts: Sequence[Region],
    elsewhere: Region,
    margin: float = MARGIN,
) -> None:
    """Ask that the timer's `end` be positive for a whole period after the state was in one of the `starts`.

    Start it when the state was last there, so that it has since been `elsewhere`, which must hold all other states. It
    starts above 0. Its rate is affine in s, and positive for s = 0 and s = 1. And it never reads more than its `end`.
    """
    name, gain = timer.name, timer.end - timer.start
    program.require(f"{name} starts above 0", timer.start, starts, margin=margin)
    rising = {"end": timer.end}
    if gain.terms or not gain.constant.is_constant():
        program.require(f"{name} ends above its start", gain, system.state_set, margin=margin)
        rising["start"] = timer.start
    else:
        require_that(constant_term(gain.constant) > 0, "a timer ends below its start")
    bound = gain * (system.denominator / system.period)
    for when, reading in rising.items():
        label = f"{name} rises at its {when}"
        loop_of(system).require_change_below(program, motions, label, -reading, bound, [elsewhere], margin=margin)


def require_handover(
    program: Program, system: System, motions: Sequence[Motion], timer: Timer, cell: Cell, margin: float = MARGIN
) -> None:
    """Ask for a timer that starts at every state where a link after this cell's can be chosen: one not deep in it."""
    starts = [system.state_set.cut(*cuts) for cuts in regions.outside_cells(system, [cell], 2 * regions.DEPTH)]
    (shallow,) = regions.levels(system, [cell], 2 * regions.DEPTH)
    require_timer(program, system, motions, timer, starts, system.state_set.cut(-shallow), margin)


def require_handovers(
    program: Program,
    system: System,
    motions: Sequence[Motion],
    timers: Sequence[tuple[Series, Series]],
    cells: Sequence[Cell],
) -> None:
    """With a period, for each timer's start and end, and the cell at its place."""
    for k, (start, end) in enumerate(timers if system.period else ()):
        timer = Timer(f"timer {k + 1}", Affine(start.exact()), Affine(end.exact()))
        require_handover(program, system, motions, timer, cells[k])


def where_it_may_act(
    system: System, earlier: Sequence[Cell], ends: Sequence[Series], same_law: Sequence[Cell]
) -> list[Cuts]:
    """Pieces that cover the states at which a link may act: from the cells that it rests on, and its timers' ends."""
    if not system.period:
        return regions.outside_cells(system, [*earlier, *same_law], 2 * regions.DEPTH)
    running = tuple(normalised(end.exact()) for end in ends)
    return [(*running, *cuts) for cuts in regions.outside_cells(system, same_law, 2 * regions.DEPTH)]


def can_take_over(system: System, cell: Cell) -> bool:
    """Whether a state that has been in this system's chart since the last call has been in the cell's too."""
    return cell.chart == system.chart or not system.in_chart(cell.chart).gates


def require_held_after(program: Program, system: System, starts: Region, cell: Cell, order: int) -> None:
    """Ask that under any input a state of `starts` be in the cell until the controller is next called."""
    if system.period:
        timer = program.polynomial("timer", 2 * order)
        require_timer(
            program, system, any_motion(system), Timer("the timer", timer - 1, timer), [starts], system.state_set
        )
        outside = [system.state_set.cut(cell.level.exact() + regions.DEPTH), *regions.boundary(system)]
        program.require("the timer has run out at the cell's edge", -timer, outside, margin=MARGIN)
