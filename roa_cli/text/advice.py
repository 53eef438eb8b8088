"""What limits a result, in words, with the setting to change."""

from roa_cli.result.result import Result

SMALL_GAP = 0.02  # of the outer volume
TRIVIAL = 1e-3


def advice(result: Result) -> list[str]:
    volume = {name: each.value for name, each in result.volumes.items()}
    state, target, inner, outer = (volume[name] for name in ("state", "target", "inner", "outer"))
    closed = volume.get("closed_loop", inner)
    whole, bare = outer >= (1 - TRIVIAL) * state, inner <= (1 + TRIVIAL) * target
    notes = [f"The input '{name}' has no effect: it is in no equation." for name in result.system.problem.idle_inputs]
    if whole and closed >= (1 - TRIVIAL) * state:
        notes.append("The outer set is all of the state set, and in simulation all of it reaches the target.")
    elif whole:
        notes.append(f"The outer set is all of the state set, so it rules nothing out. {_outer(result)}")
    if bare and inner < (1 - TRIVIAL) * state:
        cause = _inner(result) if closed > 1.05 * target else _controller(result)
        notes.append(f"The inner set adds nothing measurable to the target. {cause}")
    if "closed_loop" not in volume or not outer:
        return notes
    unproved, unreached = (closed - inner) / outer, (outer - closed) / outer
    notes.append(
        f"The gap is {unproved + unreached:.1%} of the outer set: {unproved:.1%} reaches the target in simulation but "
        f"is not proved to, and {unreached:.1%} neither reaches it nor is ruled out."
    )
    if unproved + unreached > SMALL_GAP and not (whole or bare):
        if unproved > unreached:
            notes.append(f"Work on the inner proof first. {_inner(result)}")
        elif result.system.problem.inputs:
            notes.append(f"Work on the controller or the outer bound first. {_controller(result)} {_outer(result)}")
        else:
            notes.append(f"Work on the outer bound first. {_outer(result)}")
    return list(dict.fromkeys(notes))


def _highest(result: Result, stage: str) -> int:
    return max((each.order for each in result.stage(stage)), default=1)


def _more_effort(result: Result) -> str:
    return "" if result.system.problem.effort == "thorough" else "raise the file's `effort`, or "


def _outer(result: Result) -> str:
    order, settings = _highest(result, "outer"), result.system.problem.outer
    if settings.orders or settings.betas:
        return f"For the outer set, raise `outer.order` above {order}, try other `outer.beta`, or leave `outer` out."
    return (
        f"For the outer set, {_more_effort(result)}set `outer.order` above {order}; "
        "states that can stay in the state set for ever are often not ruled out."
    )


def _inner(result: Result) -> str:
    order, settings = _highest(result, "inner"), result.system.problem.inner
    if settings.orders or settings.betas:
        return f"Leave `inner` out so that the set is grown, raise `inner.order` above {order}, or lower `inner.beta`."
    return f"To prove more, {_more_effort(result)}set `inner.order` above {order}, or narrow the state ranges."


def _controller(result: Result) -> str:
    if not result.system.problem.inputs:
        return "Few simulated states reach the target: check that it holds a stable equilibrium, or enlarge it."
    if result.system.problem.places["controller"].value:
        clip = "" if result.home and result.home.law.saturate else "set `controller.saturate: true`, or "
        return f"For a stronger controller, {clip}leave `controller` out so that one is searched for."
    return (
        f"For a stronger controller, {_more_effort(result)}raise `controller.degree`, or try one as `controller.given`."
    )
