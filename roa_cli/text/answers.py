"""The answers of `roa query` as text."""

from collections.abc import Sequence
from decimal import ROUND_CEILING, Context

from roa_cli.core.problem.model import Problem
from roa_cli.result.query import Answer
from roa_cli.text import goals
from roa_cli.text.summary import table

UPWARDS = Context(prec=4, rounding=ROUND_CEILING)  # a bound that is rounded down is no longer proved


def answers_text(problem: Problem, answers: Sequence[Answer]) -> str:
    timed = problem.goal == "reach"
    heading = [*(each.name for each in problem.own_states), "verdict", *(each.name for each in problem.inputs)]
    heading += ["arrives within" + " (steps)" * problem.discrete] * timed
    rows = [
        [
            *(f"{x:.10g}" for x in each["state"]),
            each["verdict"],
            *([f"{u:.6g}" for u in each["input"]] if each["input"] else ["-"] * len(problem.inputs)),
            *[time_bound(each["arrives_within"])] * timed,
        ]
        for each in answers
    ]
    given = {each["verdict"] for each in answers}
    key = [f"{verdict}: {meaning}." for verdict, meaning in goals.meanings(problem).items() if verdict in given]
    return "\n".join([table(heading, rows), "", *key])


def time_bound(time: float | None) -> str:
    return "-" if time is None else f"{float(UPWARDS.create_decimal(repr(time))):g}"
