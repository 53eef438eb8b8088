"""A home law that suits a proof in which the inputs may be off: through a period's lag, a delay or noise.

Simulation favours steep laws, which bring the inputs to their limits soonest. But a steep law magnifies such errors.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

from flint import fmpq

from roa_cli.core.system.law import Law
from roa_cli.core.system.normal_form import System
from roa_cli.errors import RoaError
from roa_cli.search.guessing.held import FINE_TIMER_STATES
from roa_cli.search.laws import set_points, trials
from roa_cli.search.laws.candidates import Candidate, simple_laws, starts
from roa_cli.search.loops import loop_search
from roa_cli.search.proving.prover import Prover

GENTLE_COSTS = (0.3, 3.0)  # of the inputs, for further LQR laws
HARMLESS = 0.1  # of an input's half range: an error that costs a link little
SPOILING = 0.2  # and one that leaves it nothing to add to those of a gentler law
LOSS = 0.5  # the share of a law's region that is taken to be lost to an error of a whole half range


def with_gentle_home(
    prover: Prover, system: System, ranked: Sequence[Candidate], blur: tuple[fmpq, ...]
) -> list[Candidate]:
    """The candidates, led by the law that promises most once its errors are allowed for, and without any whose errors
    are far larger. In few states those are kept, since their links cost little."""

    def doubt(candidate: Candidate) -> float:
        try:
            return min(loop_search(system).doubt(replace(candidate.law(system) or Law(), blur=blur)), 1.0)
        except RoaError:  # no bound is known on how it changes with its reading
            return 1.0

    home = ranked[0] if doubt(ranked[0]) <= HARMLESS else _most_promising(prover, system, ranked, doubt)
    most = max(SPOILING, 2 * doubt(home)) if len(system.problem.states) > FINE_TIMER_STATES else 1.0
    return [home, *(each for each in ranked if each is not home and doubt(each) <= most)]


def _most_promising(
    prover: Prover, system: System, ranked: Sequence[Candidate], doubt: Callable[[Candidate], float]
) -> Candidate:
    gentler = [Candidate("LQR", partial(set_points.lqr, input_cost=cost)) for cost in GENTLE_COSTS]
    laws = {
        law.fingerprint: (each, law)
        for each in (*gentler, *simple_laws(system), *reversed(ranked))
        if (law := each.law(system)) and not each.constant
    }
    y = starts(prover.plant)
    promises = {each: trials.score(prover, system, law, y) * (1 - LOSS * doubt(each)) for each, law in laws.values()}
    return max(reversed(promises), key=promises.__getitem__, default=ranked[0])
