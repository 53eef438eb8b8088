"""With a period, a link needs no timer for an earlier cell whose link has the same law."""

from contextlib import chdir
from dataclasses import replace

import numpy as np
import pytest
from flint import fmpq
from helpers import box_points, searched, verified

from roa_cli.core.claims.link import Link
from roa_cli.core.record.verification import check_record
from roa_cli.core.system.chart import Ellipsoid
from roa_cli.errors import RoaError

HELD = """\
states: {x: [-1, 1], v: [-2, 2]}
inputs: {u: [-1, 1]}
dynamics: {x: v, v: u + 0.5*x^3}
target: {center: {x: 0, v: 0}, radius: 0.15}
period: 0.05
controller: {given: {u: -3*x - 2*v}}
"""


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    with chdir(tmp_path_factory.mktemp("held")):
        return verified(searched(HELD, 5))


def resting(result):
    return next(each for each in result.relaxations if isinstance(each.claim, Link) and each.claim.same_law)


def faults_with(result, old, **changes):
    claims = [
        replace(each, claim=replace(each.claim, **changes)) if each is old else each for each in result.relaxations
    ]
    return [fault for check in check_record(replace(result, relaxations=claims), False) for fault in check.faults]


def test_its_states_arrive_within_the_proved_time(result):
    x = box_points([[-1, 1], [-2, 2]], 3000)
    x, u = x[result.in_inner(x)], None
    bounds = result.arrives_within(x)
    assert not resting(result).claim.handover and len(x) > 1200
    for step in range(4000):
        u = np.clip(-3 * x[:, 0] - 2 * x[:, 1], -1, 1) if step % 10 == 0 else u
        on_way = np.linalg.norm(x, axis=1) >= 0.15
        x, u, bounds = x[on_way], u[on_way], bounds[on_way]
        assert (np.abs(x) < [1, 2]).all() and (bounds >= 0.005 * (step - 1)).all()
        push = u + 0.5 * (x[:, 0] + 0.0025 * x[:, 1]) ** 3
        x = x + 0.005 * np.c_[x[:, 1] + 0.0025 * push, push]
    assert not len(x)


def test_it_is_refused_under_another_law(result):
    link = resting(result)
    faults = faults_with(result, link, law=replace(link.claim.law, saturate=False))
    assert "a cell whose link has another law needs a timer" in faults
    assert not faults_with(result, link)


def test_a_cell_that_is_listed_twice_goes_by_its_first_link(result):
    link = resting(result).claim
    fact = link.same_law[0].fact("inner")
    first = next(each for each in result.relaxations if fact in [cell.fact("inner") for cell in each.cells])
    twin = replace(first, claim=replace(first.claim, law=replace(first.claim.law, saturate=False)))
    chain = [(fact, each.claim) for each in (twin, first)]
    rest = replace(link, same_law=link.same_law[:1])
    assert list(rest.objections_to_chain(chain)) and not list(rest.objections_to_chain(chain[::-1]))


def test_it_is_refused_for_a_cell_whose_chart_the_state_may_only_just_have_entered(result):
    link = resting(result).claim
    small = Ellipsoid((fmpq(0), fmpq(0)), ((fmpq(1, 2), fmpq(0)), (fmpq(0), fmpq(1, 2))))
    cell = replace(link.same_law[0], chart=replace(link.chart, plain=True, ellipsoid=small))
    with pytest.raises(RoaError, match="needs a timer"):
        replace(link, same_law=(cell,)).program(result.system.in_chart(link.chart))
