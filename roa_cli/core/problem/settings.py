"""Reading the settings of the three stages."""

from flint import fmpq

from roa_cli.core.polynomials.exact import Exact, variables_of
from roa_cli.core.problem.document import DECIMAL_COMMA, Node
from roa_cli.core.problem.model import ControllerSettings, InnerSettings, OuterSettings
from roa_cli.core.problem.scope import Scope
from roa_cli.core.problem.sets import named

OUTER_KEYS = ("order", "beta", "traps")
CONTROLLER_KEYS = ("order", "degree", "beta", "saturate", "l1", "monomials", "method", "given", "laws")
INNER_KEYS = ("order", "beta", "grow")
METHODS = ("projected", "exact")
EFFORTS = ("quick", "normal", "thorough")
MAX_ORDER = 50
MAX_LIST = 50
MAX_LAWS = 1000
STAYING_ROUNDS = 4


def read_outer(node: Node, scope: Scope) -> OuterSettings:
    keys = _given(node, OUTER_KEYS)
    return OuterSettings(*_orders_and_betas(keys, scope), keys["traps"].flag() if "traps" in keys else None)


def read_inner(node: Node, scope: Scope, for_ever: bool) -> InnerSettings:
    """To stay for ever, a constant discount is no default: it cannot hold beside an unstable equilibrium."""
    keys = _given(node, INNER_KEYS)
    grow = _whole_number(keys["grow"], scope, 0, 200) if "grow" in keys else None
    orders, betas = _orders_and_betas(keys, scope)
    return InnerSettings(orders, betas, STAYING_ROUNDS if grow is None and for_ever and orders and betas else grow)


def read_controller(node: Node, scope: Scope) -> ControllerSettings:
    keys = _given(node, CONTROLLER_KEYS)
    if keys and not scope.variables.inputs:
        node.fail("the system has no inputs. Remove `controller`, or add `inputs`.")
    settings = ControllerSettings(
        order=_whole_number(keys["order"], scope, 1, MAX_ORDER) if "order" in keys else None,
        degree=_whole_number(keys["degree"], scope, 0, MAX_ORDER) if "degree" in keys else None,
        beta=_beta(keys["beta"], scope) if "beta" in keys else None,
        saturate=keys["saturate"].flag() if "saturate" in keys else None,
        method=keys["method"].choice(METHODS) if "method" in keys else None,
        l1=float(scope.number(keys["l1"])) if "l1" in keys else 0.0,
        monomials=_monomials(keys["monomials"], scope) if "monomials" in keys else (),
        given=tuple(_law(item, scope, dividing=True) for item in given_laws(node, scope)),
        laws=_whole_number(keys["laws"], scope, 1, MAX_LAWS) if "laws" in keys else None,
    )
    if settings.l1 < 0:
        keys["l1"].fail("is negative. Give a weight of 0 or more.")
    unused = set(keys) - {"given", "saturate", "laws"} if settings.given else set()
    if settings.method == "exact":
        unused |= keys.keys() & {"l1", "monomials"}
        if settings.order and (settings.degree or 0) > settings.order:
            keys["degree"].fail("the exact controller's degree is at most its order. Lower it, or raise `order`.")
    if settings.saturate is False and (settings.given or settings.method == "exact"):
        unused.add("saturate")
    for key in sorted(unused):
        keys[key].fail(
            f"cannot apply with {'`given`' if settings.given else '`method: exact`'}. Remove one of the two."
        )
    return settings


def given_laws(node: Node, scope: Scope) -> list[Node]:
    """The user's own law for each input, if there is one."""
    keys = _given(node, CONTROLLER_KEYS)
    return _by_input(keys["given"], scope) if "given" in keys else []


def _given(node: Node, known: tuple[str, ...]) -> dict[str, Node]:
    keys = node.mapping("settings such as {order: 4, beta: 1}", known)
    return {key: item for key, item in keys.items() if item.value is not None}


def _orders_and_betas(keys: dict[str, Node], scope: Scope) -> tuple[tuple[int, ...], tuple[fmpq, ...]]:
    lists = {key: keys[key].items() if key in keys else [] for key in ("order", "beta")}
    for key, items in lists.items():
        if key in keys and not 0 < len(items) <= MAX_LIST:
            keys[key].fail(f"has {len(items)} values. Give 1 to {MAX_LIST}, or leave the key out.")
    orders = dict.fromkeys(_whole_number(item, scope, 1, MAX_ORDER) for item in lists["order"])
    return tuple(orders), tuple(dict.fromkeys(_beta(item, scope) for item in lists["beta"]))


def _whole_number(node: Node, scope: Scope, least: int, most: int) -> int:
    value = scope.number(node)
    if value.q != 1 or not least <= value <= most:
        node.fail(f"is {float(value):g}. Give a whole number from {least} to {most}.")
    return int(value)


def _beta(node: Node, scope: Scope) -> fmpq:
    if (value := scope.number(node)) <= 0:
        hint = f" {DECIMAL_COMMA}" if value == 0 else ""
        node.fail(f"is {float(value):g}, but a discount must be positive. Give a rate above 0, or leave it out.{hint}")
    return value


def _by_input(node: Node, scope: Scope) -> list[Node]:
    names = [each.name for each in scope.variables.inputs]
    entries = named(node, "{input: ...}", names, "input")
    for name in names:
        if name not in entries:
            node.fail(f"has nothing for the input '{name}'. Add it.")
    return [entries[name] for name in names]


def _law(node: Node, scope: Scope, dividing: bool = False) -> Exact:
    polynomial = scope.polynomial(node, dividing=dividing)
    scope.check_phases(node, polynomial)
    return polynomial


def _monomials(node: Node, scope: Scope) -> tuple[tuple[Exact, ...], ...]:
    lists = _by_input(node, scope) if isinstance(node.value, dict) else [node] * len(scope.variables.inputs)
    found = tuple(tuple(_law(item, scope) for item in each.items()) for each in lists)
    if not all(found) or any(term.is_zero() for each in found for term in each):
        node.fail("is empty or holds a zero. List the controller's terms, such as [1, x, y, x^3].")
    last = max(max(variables_of(term), default=0) for each in found for term in each)
    if scope.phases.lifted and last >= scope.variables.first_atom:
        node.fail("holds a term that is no polynomial in the states, their sines and cosines. Use `given` for it.")
    return found
