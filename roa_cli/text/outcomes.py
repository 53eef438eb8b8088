"""Simulated trajectories as text, JSON and CSV."""

from collections.abc import Sequence
from math import sqrt
from typing import Any

from roa_cli.result.result import Result
from roa_cli.result.trajectories import UNDECIDED, Trajectory
from roa_cli.text.summary import one_digit, table

SETS = "inner: proved to succeed. outer: between the two sets, so unknown. excluded: outside the outer set."


def outcomes_data(result: Result, trajectories: Sequence[Trajectory], sampled: int) -> dict[str, Any]:
    """The last `sampled` trajectories start evenly over X and give the volume. With none, the run's is given."""
    volume, error = result.volumes["closed_loop"].value, result.volumes["closed_loop"].error
    if sampled:
        share = sum(each.succeeded for each in trajectories[-sampled:]) / sampled
        doubt = (
            sum(each.outcome == UNDECIDED and each.claim != "excluded" for each in trajectories[-sampled:]) / sampled
        )
        whole = result.volumes["state"].value  # an unfinished trajectory may go either way
        volume, error = (
            whole * (share + doubt / 2),
            whole * (sqrt(max(share * (1 - share), 1 / sampled) / sampled) + doubt / 2),
        )
    rows = [
        {
            "state": each.states[0].tolist(),
            "set": each.claim,
            "outcome": each.outcome,
            "time": float(each.times[-1]),
            "contradiction": each.contradicts,
        }
        for each in trajectories
    ]
    contradictions = sum(each.contradicts for each in trajectories)
    return {"trajectories": rows, "closed_loop_volume": volume, "volume_error": error, "contradictions": contradictions}


def outcomes_text(names: Sequence[str], data: dict[str, Any]) -> str:
    rows = [
        (
            *(f"{x:.6g}" for x in row["state"]),
            row["set"],
            row["outcome"],
            f"{row['time']:.6g}",
            "CONTRADICTION" * row["contradiction"],
        )
        for row in data["trajectories"]
    ]
    undecided = sum(row["outcome"] == UNDECIDED for row in data["trajectories"])
    late = f"; {undecided} trajectories had not arrived by the horizon" * bool(undecided)
    volume = f"{data['closed_loop_volume']:.5g} +- {one_digit(data['volume_error'])}"
    return (
        f"{table((*names, 'set', 'outcome', 'time', ''), rows)}\n\n{SETS}\n"
        f"The closed loop's volume is about {volume}{late}\n"
        f"{data['contradictions']} of {len(rows)} trajectories contradict the proved sets."
    )


def paths_csv(result: Result, trajectories: Sequence[Trajectory]) -> str:
    problem = result.system.problem
    lines = [",".join(["trajectory", "time", *(each.name for each in (*problem.own_states, *problem.inputs))])]
    for k, each in enumerate(trajectories):
        for time, state, inputs in zip(
            each.times, each.states, result.controller(each.states, each.times), strict=True
        ):
            lines.append(",".join([str(k), *(f"{value:.10g}" for value in (time, *state, *inputs))]))
    return "\n".join(lines) + "\n"
