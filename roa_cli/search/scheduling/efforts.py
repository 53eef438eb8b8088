"""How much a search may spend. Each effort continues the one below, so more effort never gives less."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from roa_cli.core.problem.model import Problem


class Effort(NamedTuple):
    budget: float  # estimated seconds of one core, in all
    width: int  # attempts under way at a time: more keep more workers busy, but each knows less of what the others find
    if_poor: float = 0  # the budget instead, if inner/outer is then still below POOR


EFFORTS = {"quick": Effort(14, 3, 42), "normal": Effort(190, 3), "thorough": Effort(1400, 8)}
POOR = 0.5
MANY_STATES = 7  # from here the smallest programs are so large that each further state doubles the budget
MOST_STRETCH = 5
GENERAL_STRETCH = 10  # a general solver takes far longer for the same programs


def steps(problem: Problem, solver: str, ratio: Callable[[], float], in_all: float = 0) -> Iterator[tuple[float, int]]:
    """Budgets and widths. `ratio` gives inner/outer so far. A budget `in_all` takes the place of the effort."""
    stretch = min(2 ** max(len(problem.states) - MANY_STATES, 0), MOST_STRETCH)
    stretch *= 1 if solver == "sampled" else GENERAL_STRETCH
    if in_all:
        yield in_all * stretch, EFFORTS["quick"].width
        return
    for name, (budget, width, if_poor) in EFFORTS.items():
        yield budget * stretch, width
        if if_poor and ratio() < POOR:
            yield if_poor * stretch, width
        if name == problem.effort:
            return
