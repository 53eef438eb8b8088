"""Reading the state set and the target, as polynomials that are positive on them."""

from dataclasses import dataclass, field

from flint import fmpq

from roa_cli.core.polynomials.exact import Exact, constant_term, degree, variables_of
from roa_cli.core.problem import bounds, constants
from roa_cli.core.problem.document import Node
from roa_cli.core.problem.model import reached
from roa_cli.core.problem.scope import SMALLEST_PHASE, Scope, located
from roa_cli.core.problem.syntax import Operation, Tree, difference, parse_inequalities, plain

ELLIPSOID_KEYS = ("center", "radius")
MAX_INEQUALITIES = 200


@dataclass(frozen=True, eq=False)
class Inequalities:
    """Polynomials for a set inside the written one and for a set around it."""

    inside: tuple[Exact, ...] = ()
    around: tuple[Exact, ...] = ()
    written: tuple[Tree, ...] = ()
    ellipsoid: dict[int, tuple[fmpq, fmpq]] = field(default_factory=dict)


def read_inequalities(node: Node, scope: Scope) -> Inequalities:
    found: list[tuple[Exact, Node]] = []
    written: list[Tree] = []
    for item in node.items():
        with located(item):
            trees = parse_inequalities(item.text("an inequality, such as x^2 + y^2 < 1"))
            trees = [each for tree in trees for each in _without_lengths(tree, item, scope)]
        found += [(scope.polynomial(item, tree), item) for tree in trees]
        written += [scope.written(item, tree) for tree in trees]
        if len(found) > MAX_INEQUALITIES:
            item.fail(f"more inequalities than the limit of {MAX_INEQUALITIES}. Leave out those that others imply.")
    polynomials = []
    intervals: dict[int, tuple[fmpq, fmpq]] = {}
    for polynomial, item in found:
        if polynomial.is_constant() and constant_term(polynomial) <= 0:
            item.fail("holds for no state, so the set is empty. Check its direction and its numbers.")
        used = reached([polynomial], scope.atoms, scope.variables)
        if any(atom.switches and k in used for k, atom in enumerate(scope.atoms, scope.variables.first_atom)):
            item.fail(
                "a set cannot hold abs, sign, min, max or sat in this way. It must be inequalities that all hold, "
                "such as abs(x) < y, abs(x) > 1, max(x, y) < 1 or min(x, y) > 0."
            )
        i = min(variables_of(polynomial), default=-1)
        if i in scope.common and degree(polynomial) == 1 and variables_of(polynomial) == {i}:
            state = scope.variables.states[i]
            low, high = intervals.get(i, (state.middle - state.half_width, state.middle + state.half_width))
            slope = polynomial.leading_coefficient()
            root = -constant_term(polynomial) / slope
            intervals[i] = (max(low, root), high) if slope > 0 else (low, min(high, root))
        elif not polynomial.is_constant():
            scope.check_phases(item, polynomial)
            polynomials.append(polynomial)
    for i, (low, high) in intervals.items():  # bounds on a ranged angle are an arc
        if (high - low) * scope.frequencies[i] < SMALLEST_PHASE:
            node.fail(f"no value of '{scope.variables.states[i].name}' is left, so the set is empty. Check its bounds.")
        polynomials.append(_squared_chord(scope, i, (high - low) / 2) - _distance(scope, i, (low + high) / 2))
    return Inequalities(tuple(polynomials), tuple(polynomials), tuple(written))


def _without_lengths(tree: Tree, item: Node, scope: Scope) -> list[Tree]:
    written = scope.written(item, tree)
    return bounds.written_out(written, MAX_INEQUALITIES) if bounds.applies(written) else [tree]


def read_target(node: Node, scope: Scope, names: list[str]) -> Inequalities:
    """`names` are those of the states that an ellipsoid may list."""
    if not isinstance(node.value, dict):
        if not (target := read_inequalities(node, scope)).inside:
            node.fail("bounds no state. Give inequalities on the states, or a `center` and a `radius`.")
        return target
    keys = node.mapping("center and radius", ELLIPSOID_KEYS)
    for key in ELLIPSOID_KEYS:
        if key not in keys or keys[key].value is None:
            node.fail(f"has no `{key}`. Write, for example, {{center: {{x: 0, y: 0}}, radius: 0.1}}.")
    centres = _by_state(keys["center"], names)
    several = isinstance(keys["radius"].value, dict | list)
    radii = _by_state(keys["radius"], names) if several else dict.fromkeys(centres, keys["radius"])
    if not centres or centres.keys() != radii.keys():
        keys["radius"].fail("must name the same states as `center`. Add the missing ones.")
    inside = around = scope.variables.ring.constant(1)
    ellipsoid = {}
    for i, place in centres.items():
        centre, radius, state = scope.number(place), scope.number(radii[i]), scope.variables.states[i]
        if radius <= 0:
            radii[i].fail("is not positive, so the target is empty. Give a radius above 0.")
        if radius * scope.frequencies.get(i, 1 / radius) < SMALLEST_PHASE:
            radii[i].fail("is below 1e-6 of a radian, too small to resolve. Enlarge it.")
        if i not in scope.frequencies:
            far = (scope.variables.ring.gen(i) - centre) ** 2 / radius**2
            near = far * int(not state.angle)  # an angle's chord is anywhere between 0 and its offset
        elif state.angle:
            near = far = _distance(scope, i, centre) / radius**2
        else:  # the offset is no polynomial in sin and cos, but lies between two multiples of the chord
            frequency, reach = scope.frequencies[i], abs(centre - state.middle) + state.half_width
            if frequency * (radius + max(radius, reach)) >= 2 * constants.PI:
                radii[i].fail(f"is too large for the range of '{state.name}'. Leave that state out of the target.")
            far = _distance(scope, i, centre) / _squared_chord(scope, i, radius)
            near = _distance(scope, i, centre) / (frequency * radius) ** 2
        inside, around = inside - far, around - near
        ellipsoid[i] = centre, radius
    return Inequalities((inside,), (around,), (_written_ellipsoid(ellipsoid, scope),), ellipsoid)


def _written_ellipsoid(ellipsoid: dict[int, tuple[fmpq, fmpq]], scope: Scope) -> Tree:
    squares = []
    for i, (centre, radius) in ellipsoid.items():
        state = scope.variables.states[i]
        offset = difference(state.name, centre)
        if state.angle:
            offset = Operation("*", (fmpq(2), Operation("sin", (Operation("*", (offset, fmpq(1, 2))),))))
        squares.append(Operation("^", (Operation("*", (offset, 1 / radius)), fmpq(2))))
    return difference(fmpq(1), Operation("+", tuple(squares)))


def _by_state(node: Node, names: list[str]) -> dict[int, Node]:
    if isinstance(node.value, list) and len(node.value) == len(names):
        return dict(enumerate(node.value))
    return {names.index(name): item for name, item in named(node, "{state: value}", names, "state").items()}


def named(node: Node, expected: str, names: list[str], kind: str) -> dict[str, Node]:
    """A mapping whose keys are names of the problem."""
    entries: dict[str, Node] = {}
    for key, item in node.mapping(expected).items():
        if entries.setdefault(plain(key), item) is not item:
            item.fail(f"repeats '{plain(key)}' in other characters. Keep one of the two.")
    return Node(entries, node.file, node.line, node.key).mapping(expected, names, kind)


def _distance(scope: Scope, i: int, centre: fmpq) -> Exact:
    """The squared chord from the state's phase to the centre's."""
    return 2 - 2 * scope.rotation({i: scope.frequencies[i]}, -scope.frequencies[i] * centre)[1]


def _squared_chord(scope: Scope, i: int, offset: fmpq) -> fmpq:
    return 2 - 2 * constants.apply("cos", scope.frequencies[i] * offset)
