from itertools import product

import numpy as np
import pytest
from flint import fmpq

from roa_cli.core.polynomials import averages, shapes
from roa_cli.core.polynomials.chebyshev import Basis, Series, products
from roa_cli.core.polynomials.covering import UNIT, uncovered_point, upper_bound
from roa_cli.core.polynomials.domain import Arc, Domain
from roa_cli.core.polynomials.exact import rational, ring, sqrt_above
from roa_cli.sos import symmetry

DOMAINS = {
    "interval": Domain(((0,),)),
    "box": Domain(((0,), (1,), (2,))),
    "disc": Domain(((0, 1),)),
    "ball": Domain(((0, 1, 2),)),
    "cylinder": Domain(((0, 2), (1,))),
    "circle": Domain(((1,),), (Arc(0, 2, np.pi, fmpq(-1), True),)),
}


def random_series(variables, degree, seed):
    exponents = symmetry.exponents_up_to(degree, (degree,) * variables)
    random = np.random.default_rng(seed)
    return Series(exponents, random.standard_normal(len(exponents)) * (random.random(len(exponents)) < 0.7))


def dense_points(domain):
    """Half of them on the edge, where polynomials peak."""
    y = np.random.default_rng(0).uniform(-1.3, 1.3, (40_000, domain.states))
    for ball in domain.balls:
        y[:, ball] /= np.maximum(np.linalg.norm(y[:, ball], axis=1, keepdims=True), 1)
    return domain.lift(y)


def test_basis_matches_the_cosine_formula():
    series, points = random_series(3, 7, 0), np.random.default_rng(1).uniform(-1, 1, (50, 3))
    slow = np.cos(np.arccos(points)[:, None] * series.exponents).prod(axis=2)
    weights = np.arange(50.0)
    assert np.allclose(series.basis.values(points), slow)
    assert np.allclose(series(points), slow @ series.coefficients)
    assert np.allclose(series.basis.integrals(points, weights), weights @ slow)


def test_exact_form_has_the_same_values_and_derivatives():
    series, points = random_series(2, 9, 2), np.random.default_rng(3).uniform(-1, 1, (5, 2))
    exact = series.exact()
    assert np.allclose([float(exact(*map(rational, p))) for p in points], series(points))
    assert np.allclose(Series.of(exact.derivative(1))(points), series.basis.values(points, 1) @ series.coefficients)
    assert Series.of(exact).exact() == exact


def test_products_of_chebyshev_polynomials():
    random = np.random.default_rng(4)
    left, right, points = random.integers(0, 5, (20, 3)), random.integers(0, 5, (20, 3)), random.uniform(-1, 1, (1, 3))
    rows, exponents, weights = products(left, right)
    expanded = np.bincount(rows, weights * Basis(exponents).values(points)[0])
    assert np.allclose(expanded, Basis(left).values(points)[0] * Basis(right).values(points)[0])


@pytest.mark.parametrize("name", DOMAINS)
@pytest.mark.parametrize("degree", [1, 4, 9])
def test_lower_bound_is_below_dense_samples_and_not_far(name, degree):
    domain = DOMAINS[name]
    for seed in range(3):
        series = random_series(domain.variables, degree, seed)
        values, bound = series(dense_points(domain)), float(averages.lower_bound(series.exact(), domain))
        assert -60 * np.abs(values).max() <= bound <= values.min() + 1e-12


@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_lower_bound_is_within_a_half_of_the_peak_of_the_reproducing_kernel(dimension):
    domain, degree = Domain((tuple(range(dimension)),)), 5
    powers = [domain.ring.gen(0) ** k for k in range(degree + 1)]
    gram = np.array([[float(averages.mean(a * b, domain)) for a in powers] for b in powers])
    kernel = sum(rational(c) * p for c, p in zip(np.linalg.solve(gram, np.ones(degree + 1)), powers, strict=True))
    peak = float(kernel(1, *[0] * (dimension - 1)))
    assert -float(averages.lower_bound(-kernel, domain)) == pytest.approx(1 + np.sqrt(peak * (peak - 1)))


def test_sqrt_above():
    assert sqrt_above(fmpq(36, 25)) == fmpq(6, 5)
    assert 2 < sqrt_above(fmpq(2)) ** 2 < 2 + fmpq(1, 10**18)


def test_subgroup_is_the_whole_annihilator():
    parities = [0b00011, 0b01110]
    group = symmetry.subgroup(symmetry.all_flips(5), parities)
    spanned = {int(np.bitwise_xor.reduce(np.multiply(group, bits))) for bits in product((0, 1), repeat=len(group))}
    assert spanned == {flip for flip in range(32) if all((flip & p).bit_count() % 2 == 0 for p in parities)}
    listed = symmetry.classes(6, (6, 1, 6, 6, 6), group)
    assert symmetry.class_sizes(6, (6, 1, 6, 6, 6), group) == {label: len(rows) for label, rows in listed.items()}


def test_upper_bound_holds_on_random_boxes():
    random = np.random.default_rng(5)
    for seed in range(20):
        series, box = random_series(2, 5, seed), np.sort(random.uniform(-1, 1, (2, 2)))
        bound = upper_bound(series.exact(), [tuple(map(rational, side)) for side in box])
        assert series(random.uniform(*box.T, (500, 2))).max() <= float(bound)


def test_covering_tells_apart_discs_that_touch_from_discs_that_do_not():
    x, y = ring(2).gens()
    first = fmpq(1, 4) - (x + fmpq(1, 2)) ** 2 - y**2
    assert uncovered_point([first, fmpq(24, 100) - (x - fmpq(1, 2)) ** 2 - y**2], [UNIT] * 2) is None
    assert first(*uncovered_point([first, fmpq(26, 100) - (x - fmpq(1, 2)) ** 2 - y**2], [UNIT] * 2)) > 0


def test_covering_tries_only_the_ends_of_a_variable_that_one_inequality_has_linearly():
    x, w = ring(2).gens()
    box, gap = [UNIT] * 2, fmpq(1, 10**6)
    assert uncovered_point([-x * (5 + w) - gap, x + gap / 10], box) is None  # halving w too would take 10^6 cells
    assert uncovered_point([w * (1 - x**2) - 1 + gap], box)[1] == 1
    assert uncovered_point([1 + 9 * w, 1 - 9 * w - x], [(fmpq(0), fmpq(1)), (fmpq(-1), fmpq(2))])
    assert uncovered_point([2 + w], box, [3 * w - 1])


def test_bounds_of_a_triangle_and_of_a_tilted_ellipse_are_exact():
    x, y = ring(2).gens()
    assert shapes.implied_bounds([x, y, 6 - 2 * x - 3 * y]) == {(0, -1): 0, (1, -1): 0, (0, 1): 3, (1, 1): 2}
    assert shapes.implied_bounds([3 - x**2 - x * y - y**2])[0, 1] == 2
    assert shapes.ellipsoid(1 - x**2 - 3 * x * y - y**2) is None
