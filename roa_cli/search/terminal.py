"""A chain's links rest on each other, but a terminal set for MPC is one cell that stands alone. This looks for one."""

from collections.abc import Callable
from dataclasses import replace

from flint import fmpq

from roa_cli.core.claims.link import Link
from roa_cli.core.problem.model import InnerSettings
from roa_cli.core.record.relaxation import Relaxation
from roa_cli.result.result import Result
from roa_cli.search.goals import goal_search, lasting
from roa_cli.search.invariance import cell_volume, descending_links, holding_the_target, ruled_out, standalone_links
from roa_cli.search.offers.attempts import LinkAttempt
from roa_cli.search.proving.prover import Prover
from roa_cli.search.scheduling.workers import Workers
from roa_cli.simulation import sampling

WORTH_TRYING = 1.3  # times the volume of the largest such cell so far: what some link with a feedback law must have
SHARE_OF_WORK = 0.04  # of the search's: the most that the program may cost
LEAST_SECONDS = 0.3  # estimated; so much it may always cost
WANTED = 1200  # states


def start_terminal_link(
    prover: Prover, workers: Workers, result: Result, searched: float
) -> Callable[[], list[Relaxation]] | None:
    """The largest link that has a feedback law, made again with nothing to rest on. `searched` is the search's work.

    Gives None if that is not worth trying. The call waits for it, and gives it if it is the largest such cell so far.
    """
    system, problem = result.system, result.system.problem
    if problem.inner != InnerSettings() or workers.course.stopped or not result.links:
        return None
    if lasting(Link).lacks(problem, Link.__name__):
        return None
    alone = standalone_links(result)
    if problem.target:
        if ruled_out(result):
            return None
        alone = sorted({*alone} & {*holding_the_target(result)}, key=alone.index)
    best = cell_volume(system, result.links[alone[0]][0]) if alone else 0.0
    steering = [
        (cell_volume(system, cell), link) for cell, link in descending_links(result) if _has_feedback(link, result)
    ]
    volume, model = max(steering, key=lambda pair: pair[0], default=(0.0, None))
    if model is None or volume <= WORTH_TRYING * best:
        return None

    link = replace(model, earlier=(), handover=(), same_law=())
    while prover.seconds(prover.program(link)) > max(SHARE_OF_WORK * searched, LEAST_SECONDS):
        if link.order == 1:
            return None
        link = replace(link, order=link.order - 1)
    plant, shape = result.plant, link.chart.ellipsoid
    y = (sampling.ellipsoid_sample(plant, shape, 2**14) if shape else sampling.state_sample(plant, 2**14)).points
    wanted, method = y[result.atlas.in_inner(y)][:WANTED], goal_search(problem).link_methods[0]
    link = replace(link, beta=fmpq(0), discount=None)
    wait = workers.start(LinkAttempt(link, link.law, wanted, method=method, law_name="terminal"))
    return lambda: [
        each for each in wait().relaxations[:1] if each.proved and cell_volume(system, each.cells[0]) > best
    ]


def _has_feedback(link: Link, result: Result) -> bool:
    return not link.chart.bands and bool(link.law.degree or link.law.given or not result.system.problem.inputs)
