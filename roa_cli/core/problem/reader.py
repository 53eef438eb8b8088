"""Reading a problem file, with an error that names the place and the fix for everything that can be wrong in it."""

from pathlib import Path

from flint import fmpq

from roa_cli.core.polynomials.exact import Exact, terms, variables_of
from roa_cli.core.problem import sets, settings
from roa_cli.core.problem.arithmetic import whole
from roa_cli.core.problem.constants import PI
from roa_cli.core.problem.document import DECIMAL_COMMA, Node, parse_document, shortened
from roa_cli.core.problem.model import Problem, Quotient, Variable, Variables
from roa_cli.core.problem.scope import NOT_AFFINE, FrequencyChanged, Scope
from roa_cli.core.problem.syntax import NAME, plain
from roa_cli.core.problem.text import read_text

REQUIRED_KEYS = ("states", "dynamics", "target")
OPTIONAL_KEYS = ("name", "inputs", "u_bar", "parameters", "define", "constraints")
SETTING_KEYS = ("outer", "controller", "inner", "effort")
KEYS = (*REQUIRED_KEYS, *OPTIONAL_KEYS, *SETTING_KEYS)
INPUT_KEYS = ("range", "rate")
MAX_VARIABLES = 40


def load_problem(path: str | Path) -> Problem:
    """Read a problem file. Raises InputError."""
    return parse_problem(read_text(Path(path)), str(path))


def parse_problem(text: str, file: str = "problem.yaml") -> Problem:
    """Read a problem from its text; `file` names it in errors. Raises InputError."""
    root = parse_document(text, file)
    _refuse_misplaced_keys(root)
    given = root.mapping("keys such as `states:`, `dynamics:` and `target:`", KEYS)
    for key in REQUIRED_KEYS:
        if key not in given or not given[key].value:
            given.get(key, root).fail(f"`{key}` is missing or empty. Add it; `roa init` writes an example.")
    keys = {key: Node(None, file, root.line, key) for key in KEYS} | given
    taken: dict[str, Node] = {}
    states, inputs, parameters, defined = (_declared(keys[k], taken) for k in ("states", "inputs", *OPTIONAL_KEYS[3:5]))
    if len(states) + len(inputs) > MAX_VARIABLES:
        keys["states"].fail(f"more states and inputs than the limit of {MAX_VARIABLES}. Reduce the model.")
    definitions = parameters | defined
    unranged = tuple(Variable(name, (fmpq(-1), fmpq(1)), angle=True) for name in (*states, *inputs))
    numbers = Scope(Variables(unranged, ()), definitions, {})
    for node in parameters.values():
        numbers.number(node)
    variables = _variables(states, inputs, keys["u_bar"], numbers, taken)
    scope = Scope(variables, definitions, {})
    while True:
        try:
            return _problem(text, keys, len(states), scope)
        except FrequencyChanged:
            spent, scope = scope.arithmetic, Scope(variables, definitions, scope.common)
            scope.arithmetic = spent


def _refuse_misplaced_keys(root: Node) -> None:
    keys = root.value if isinstance(root.value, dict) else {}
    states = keys["states"].value if "states" in keys else None
    names = [each.value for each in states] if isinstance(states, list) else states if isinstance(states, dict) else ()
    for key in (key for key in keys if key not in KEYS):
        if key in names:
            keys[key].fail(f"unknown key '{key}'. If this is that state's equation, indent it under `dynamics`.")
        if key in ("order", "beta"):
            keys[key].fail(f"unknown key '{key}'. Put it under `outer`, `controller` or `inner`.")


def _problem(text: str, keys: dict[str, Node], own_states: int, scope: Scope) -> Problem:
    for node in scope.definitions.values():
        scope.function(node)
    dynamics, divisors = _dynamics(keys["dynamics"], own_states, scope)
    target, cover = sets.read_target(keys["target"], scope)
    name = keys["name"]
    return Problem(
        name=Path(name.file).stem if name.value is None else _one_line(name.text("a short name")),
        text=text,
        variables=scope.variables,
        frequencies=scope.frequencies,
        dynamics=dynamics,
        divisors=divisors,
        constraints=sets.read_inequalities(keys["constraints"], scope),
        target=target,
        target_cover=cover,
        outer=settings.read_outer(keys["outer"], scope),
        controller=settings.read_controller(keys["controller"], scope),
        inner=settings.read_inner(keys["inner"], scope),
        effort="normal" if keys["effort"].value is None else keys["effort"].choice(settings.EFFORTS),
        places=keys,
    )


def _one_line(text: str) -> str:
    return " ".join("".join(c if c.isprintable() else " " for c in text).split())


def _declared(node: Node, taken: dict[str, Node]) -> dict[str, Node]:
    """Names with their values, from a mapping or, for states and inputs, from a list."""
    if node.key in ("states", "inputs") and not isinstance(node.value, dict):
        entries = [(item.text("a name"), Node(None, item.file, item.line, item.key)) for item in node.items()]
    else:
        entries = list(node.mapping("`name: value` pairs").items())
    for name, place in entries:
        if not NAME.fullmatch(plain(name)):
            place.fail(f"'{shortened(name)}' is not a name. Use letters, digits and _, starting with a letter.")
        if (first := taken.setdefault(plain(name), place)) is not place:
            place.fail(f"the name '{name}' is already used on line {first.line}. Rename one of the two.")
    return {plain(name): place for name, place in entries}


def _variables(
    states: dict[str, Node], inputs: dict[str, Node], u_bar: Node, scope: Scope, taken: dict[str, Node]
) -> Variables:
    """An input with a rate becomes a state, and its rate takes its place among the inputs."""
    found, controls = [], []
    for name, node in states.items():
        if isinstance(node.value, str) and node.value.isalpha() and node.choice(("angle",)):
            found.append(Variable(name, (-PI, PI), angle=True))
        else:
            found.append(Variable(name, None if node.value is None else _range(node, scope)))
    if u_bar.value is not None and all(node.value is not None for node in inputs.values()):
        u_bar.fail("applies to no input. Remove it, or write the inputs as a list of names.")
    for name, node in inputs.items():
        keys = node.mapping("range and rate", INPUT_KEYS) if isinstance(node.value, dict) else {"range": node}
        if "range" not in keys or (node.value is None and u_bar.value is None):
            node.fail(f"the input '{name}' has no bounds. Give it [low, high], or give `u_bar`.")
        bounds = (fmpq(0), _positive(u_bar, scope)) if node.value is None else _range(keys["range"], scope)
        if "rate" not in keys:
            controls.append(Variable(name, bounds))
            continue
        if f"{name}_rate" in taken:
            taken[f"{name}_rate"].fail(f"this name is needed for the rate of '{name}'. Choose another.")
        rate = _positive(keys["rate"], scope)
        found.append(Variable(name, bounds))
        controls.append(Variable(f"{name}_rate", (-rate, rate)))
    return Variables(tuple(found), tuple(controls))


def _positive(node: Node, scope: Scope) -> fmpq:
    if (value := scope.number(node)) <= 0:
        node.fail(f"is {float(value):g}. Give a number above 0.")
    return value


def _range(node: Node, scope: Scope) -> tuple[fmpq, fmpq]:
    if len(node.items()) != 2:
        node.fail(f"write a range as [low, high]. {DECIMAL_COMMA if len(node.items()) > 2 else ''}".strip())
    low, high = map(scope.number, node.items())
    if low >= high:
        fault = "reversed" if low > high else "equal"
        node.fail(f"the bounds {float(low):g} and {float(high):g} are {fault}. Write [low, high] with low below high.")
    return low, high


def _dynamics(node: Node, own_states: int, scope: Scope) -> tuple[tuple[Quotient, ...], tuple[tuple[Exact, Node], ...]]:
    states, inputs = scope.variables.states, scope.variables.inputs
    names = [state.name for state in states[:own_states]]
    equations = sets.named(node, "`state: its time derivative` pairs", names, "state")
    dynamics, divisors = [], []
    for name in names:
        if name not in equations:
            node.fail(f"no equation for the state '{name}'. Add a line `{name}: ...`.")
        scope.divisors = {}
        dynamics.append(scope.function(equations[name]))
        divisors += [(divisor, equations[name]) for divisor in scope.divisors.values()]
    columns = slice(len(states), len(states) + len(inputs))
    for name, value in zip(names, dynamics, strict=True):
        below = [divisor for divisor, place in divisors if place is equations[name]]
        scope.check_phases(equations[name], value.numerator, *below)
        curved = {j for e, _ in terms(value.numerator) if sum(e[columns]) > 1 for j, k in enumerate(e[columns]) if k}
        curved |= {j - len(states) for divisor in below for j in variables_of(divisor)} & set(range(len(inputs)))
        if curved:
            equations[name].fail(f"the input '{inputs[min(curved)].name}' is not affine here. {NOT_AFFINE}")
    rates = [scope.variables.ring.gen(scope.positions[f"{state.name}_rate"]) for state in states[own_states:]]
    return (*dynamics, *map(whole, rates)), tuple(divisors)
