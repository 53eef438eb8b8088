"""What limits a result, in words, with the setting to change. More work is advised only where it has room to help."""

from dataclasses import dataclass
from functools import partial

from roa_cli.core.problem.model import Problem
from roa_cli.deadline import Grace, in_time
from roa_cli.diagnosis import hardware_costs, size, what_if
from roa_cli.diagnosis.causes import diagnose, holding_point
from roa_cli.diagnosis.finding import Cause, Finding
from roa_cli.result.result import Result
from roa_cli.search.methods import why_no_cells
from roa_cli.search.paper import fixed
from roa_cli.search.paving import needs_tubes
from roa_cli.search.scheduling import memory
from roa_cli.text.goals import shown_goal
from roa_cli.text.loops import shown_loop

TRIVIAL = 1e-3
SMALL_GAP = 0.02  # of the outer volume
SMALL_REGION = 0.5  # of X
POOR_RATIO = 0.8  # of a volume to the next larger one
ROOM = 0.02  # of the inner volume, beyond twice the simulation's error
AMPLE_ROOM = 0.1  # of X: worth proving even if the problem itself is at fault
STATE_BY_STATE = (
    "Single states can still be proved, path by path: ask `roa query --prove` about them. To prove a whole box of "
    "starts, give it as `start:` in the problem file."
)
NO_TIME = "The time limit left no time for a diagnosis. `roa show` makes one."


@dataclass(frozen=True)
class Shares:
    """Volumes as shares of X. Without a controller, `closed` is the inner set's."""

    target: float
    inner: float
    closed: float
    outer: float
    error: float  # of `closed`

    @staticmethod
    def of(result: Result) -> "Shares":
        volumes = result.volumes
        closed = volumes.get("closed_loop", volumes["inner"])
        values = (volumes["target"].value, volumes["inner"].value, closed.value, volumes["outer"].value, closed.error)
        return Shares(*(value / volumes["state"].value for value in values))

    @property
    def whole(self) -> bool:
        """Whether the outer set is all of X."""
        return self.outer >= 1 - TRIVIAL

    @property
    def bare(self) -> bool:
        """Whether the inner set is only the target, or empty."""
        return self.inner <= (1 + TRIVIAL) * self.target and self.inner < 1 - TRIVIAL

    @property
    def hopeless(self) -> bool:
        """Whether even the outer set is."""
        return self.outer <= (1 + TRIVIAL) * self.target and not self.whole

    @property
    def room(self) -> float:
        """What simulation shows that a better proof could add."""
        gain = self.closed - self.inner
        return gain if gain > ROOM * self.inner + 2 * self.error else 0.0


def advice(result: Result) -> list[str]:
    problem, shares = result.system.problem, Shares.of(result)
    simulated, diagnosis = "closed_loop" in result.volumes, in_time(partial(_diagnosis, result, shares), Grace.COMMENT)
    return [
        *(f"The input '{name}' has no effect: it is in no equation." for name in problem.idle_inputs),
        *_trivial_sets(problem, shares),
        *_what_was_tried(result, shares),
        *([_gap(problem, shares)] if simulated and not shares.hopeless and shares.inner < 1 - TRIVIAL else []),
        *([NO_TIME] if diagnosis is None else diagnosis),
    ]


def faults_of_the_law(result: Result) -> list[str]:
    """What may explain that a start fails under the given law."""
    if not (result.start and result.start.verdict == "fails" and result.system.problem.controller.given):
        return []
    findings = in_time(partial(diagnose, result.system, result), Grace.COMMENT) or []
    return [each.text for each in findings if each.limits_region or each.cause in (Cause.CHATTER, Cause.OTHER_REST)]


def _diagnosis(result: Result, shares: Shares) -> list[str]:
    """The causes, and what to try. For a run that was stopped, that is to let it go on."""
    findings = _findings(result, shares)
    if shares.closed < POOR_RATIO * shares.outer:
        findings += hardware_costs.costs(result)
    causes = [each.text for each in findings]
    if result.stopped:
        return causes
    return causes + (
        _steps_by_structure(result, shares) if by_structure(result) else _next_steps(result, shares, findings)
    )


def by_structure(result: Result) -> bool:
    """Whether it was proved without the undivided search, whose settings then have no effect."""
    sided = [each for each in result.relaxations if each.claim.side in ("inner", "outer")]
    if sided:
        return not any(each.order for each in sided)
    return bool(why_no_cells(result.system, result.versions["solver"]))


def _steps_by_structure(result: Result, shares: Shares) -> list[str]:
    if not result.guarantee.basins:
        return [STATE_BY_STATE]
    if not result.guarantee.inner_blocks or shares.inner >= POOR_RATIO * shares.outer:
        return []
    return [
        "Each block is proved against the worst that its neighbours can do, and ruled out only where their best "
        "would not help. Weaker couplings between the blocks, narrower state ranges or more `effort` "
        "bring the two sets closer."
    ]


def _findings(result: Result, shares: Shares) -> list[Finding]:
    """Those that explain what is poor in this result."""
    system, problem = result.system, result.system.problem
    if by_structure(result):
        return diagnose(system, result) if shares.bare else []
    weak_law = bool(problem.controller.given) and shares.closed < POOR_RATIO * shares.outer
    small = shares.closed < SMALL_REGION or weak_law or (shares.bare and not shares.room)
    loose = shares.inner < POOR_RATIO * shares.outer
    findings = [
        each
        for each in (diagnose(system, result) if small or loose else ())
        if (small if each.limits_region or each.cause == Cause.SLIVER else loose) or each.cause == Cause.LONG_PERIOD
    ]
    cells = {"outer": result.guarantee.lost, "inner": result.guarantee.basins}
    if skipped := [stage for stage in cells if not cells[stage] and not fixed.is_fixed(getattr(problem, stage))]:
        plans = memory.planned(system, result.versions["solver"])
        findings += size.too_large(problem, (plan for plan in plans if plan[0] in skipped))
    return findings


def _trivial_sets(problem: Problem, shares: Shares) -> list[str]:
    goal = shown_goal(problem)
    if shares.inner >= 1 - TRIVIAL:
        return [f"The inner set fills the state set: next to all of it is proved to {goal.aim}."]
    if shares.hopeless:
        return [goal.hopeless()]
    notes = []
    if shares.whole and shares.closed >= 1 - TRIVIAL:
        most = "all" if shares.closed >= 1 else "next to all"
        notes.append(f"The outer set is all of the state set, and in simulation {most} its states {goal.aim}.")
    elif shares.whole:
        notes.append("The outer set is all of the state set, so it rules nothing out.")
    if shares.bare:
        notes.append(f"The inner set {goal.adds_nothing}.")
    return notes


def _what_was_tried(result: Result, shares: Shares) -> list[str]:
    """On each side that stayed trivial, although simulation or the other side leaves it room."""
    empty = {"inner": shares.bare and not shares.hopeless, "outer": shares.whole and shares.closed < 1 - TRIVIAL}
    return [lines[0] for side, lines in result.tried.items() if lines and empty.get(side)]


def _gap(problem: Problem, shares: Shares) -> str:
    unproved, unreached = (shares.closed - shares.inner) / shares.outer, (shares.outer - shares.closed) / shares.outer
    success = f"{shown_goal(problem).success} in simulation"
    if problem.uncertain:
        success += ", at each extreme of the uncertain values that was tried,"
    return (
        f"The gap is {unproved + unreached:.1%} of the outer set: {unproved:.1%} {success} but is not proved to, "
        f"and {max(unreached, 0):.1%} neither does nor is ruled out."
    )


def _next_steps(result: Result, shares: Shares, findings: list[Finding]) -> list[str]:
    """A missing inner set comes first, then the larger part of the gap. A fault in the problem has its own advice."""
    problem, causes = result.system.problem, {each.cause for each in findings}
    at_fault, unreached = any(each.limits_region for each in findings), shares.outer - shares.closed
    barren = shares.hopeless or (shares.bare and not shares.room and result.home is not None)
    steps: list[tuple[float, str]] = []
    if barren and not at_fault:
        steps.append((1, _restate(result, shares)))
    least = AMPLE_ROOM if at_fault else 0 if shares.bare else SMALL_GAP * shares.closed
    if shares.room > least and Cause.INNER_TOO_LARGE not in causes:
        steps.append((shares.room + shares.bare, _inner(result)))
    if unreached > SMALL_GAP * shares.outer and not at_fault:
        steps += [(unreached, _controller(result))] if problem.inputs and result.home else []
        steps += [(unreached, _outer(result))] if Cause.OUTER_TOO_LARGE not in causes else []
    return [text for _, text in sorted(steps, key=lambda step: -step[0])]


def _restate(result: Result, shares: Shares) -> str:
    """For a region of which no sample state was found. That does not make it empty."""
    problem = result.system.problem
    goal = shown_goal(problem)
    changes = list(goal.easier_goals)
    if not (tried := what_if.remedies(result.system)):
        changes += ["wider `inputs`"] if problem.inputs else []
        changes += ["narrower uncertain ranges"] if problem.uncertain else []
    changes += shown_loop(problem).easier_loops()
    if point := holding_point(result.system):
        others = f", or try {', or '.join(changes)}" if changes else ""
        return (
            f"The system can rest stably at {point}, so there is a region round that state, but {goal.too_small} to "
            f"show in samples. Narrow the state ranges round it{others}. {tried}"
        ).rstrip()
    changes = [*goal.easier_state_sets, *changes]
    evidence = "No setting can change that." if shares.hopeless else "Simulation shows no more that could be proved."
    return f"{evidence} Check the signs in `dynamics`, or try {', or '.join(changes)}. {tried}".rstrip()


def _highest(result: Result, stage: str) -> int:
    return max((each.order for each in result.stage(stage)), default=1)


def _more_effort(problem: Problem) -> str:
    return "" if problem.effort == "thorough" else "raise the file's `effort`, or "


def _outer(result: Result) -> str:
    """With inputs, simulation cannot tell a loose outer set from a weak controller, so it shows no room here."""
    problem, order = result.system.problem, _highest(result, "outer")
    if problem.chosen_ranges:
        return (
            "A state that leaves the chosen ranges might still come back and succeed, so it is not ruled out. "
            "To count that as failure, give those states ranges of your own."
        )
    if problem.outer.orders or problem.outer.betas:
        text = f"For the outer set, raise `outer.order` above {order}, try other `outer.beta`, or leave `outer` out."
    else:
        effort = "" if problem.inputs or problem.uncertain else _more_effort(problem)
        text = f"For the outer set, {effort}set `outer.order` above {order}."
    if problem.uncertain:
        return f"{text} It rules out only what constant uncertain values defeat, so some of the gap may remain."
    return text + shown_goal(problem).outer_caveat


def _inner(result: Result) -> str:
    problem, order = result.system.problem, _highest(result, "inner")
    if needs_tubes(problem):
        return f"To prove more boxes, {_more_effort(problem)}narrow the state ranges. {STATE_BY_STATE}"
    if problem.inner.orders or problem.inner.betas or fixed.is_fixed(problem.inner):
        beta = shown_goal(problem).other_beta
        return f"To prove more, leave `inner` out for a full search, raise `inner.order` above {order}, or {beta}."
    if not result.guarantee.basins:
        remedies = shown_goal(problem).ways_to_a_first_set()
    elif order:
        remedies = [f"set `inner.order` above {order}"]
    else:  # a setting would rule out the method that found them
        remedies = []
    remedies += [*shown_loop(problem).easier_proofs(), "narrow the state ranges"]
    return f"To prove more, {_more_effort(problem)}{', or '.join(remedies)}."


def _controller(result: Result) -> str:
    problem = result.system.problem
    if problem.controller.given:
        return "The outer set bounds what any law can do. To see if another does better, leave `controller` out."
    if problem.places["controller"].value:
        clip = "" if result.home and result.home.law.saturate else "set `controller.saturate: true`, or "
        return f"For a stronger controller, {clip}leave `controller` out so that one is searched for."
    if fixed.has_one_law(problem):
        return "For a stronger controller, leave `inner` out so that it may switch between laws."
    return "For a stronger controller, try a law of your own as `controller.given`."
