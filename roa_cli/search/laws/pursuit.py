"""Laws that turn the state towards the target, for a system such as a car, whose linearisation cannot be stabilised."""

from collections.abc import Iterator, Sequence

import numpy as np

from roa_cli.arrays import Floats
from roa_cli.core.polynomials.chebyshev import Series
from roa_cli.core.polynomials.exact import Exact, remainder
from roa_cli.core.system.law import Law
from roa_cli.core.system.modes import Field
from roa_cli.core.system.normal_form import System
from roa_cli.simulation.plant import plant_of

GAINS = (1.5, 4.0)  # the mean size of a law before it is clipped


def pursuits(system: System, starts: Floats) -> Iterator[Law]:
    """They raise the first derivative of the target's polynomial that the inputs reach."""
    drift, *gains = system.modes[0].fields[: 1 + len(system.problem.inputs)]
    g = sum(plant_of(system).goal.wanted_polynomials(system), system.domain.ring.constant(0))
    for _ in range(0 if system.chart.ellipsoid else system.domain.states):
        if any(effects := [_rate(system, g, gain) for gain in gains]):
            yield from (_scaled(system, effects, gain, starts) for gain in GAINS)
            yield from _driving(system, effects, starts)
            return
        g = _rate(system, g, drift)


def _driving(system: System, effects: Sequence[Exact], starts: Floats) -> Iterator[Law]:
    """Full speed ahead, and astern, where only one input has an effect. The others then steer so as to raise it."""
    mode, (drive, *others) = system.modes[0], (j for j, effect in enumerate(effects) if effect)
    columns = dict(zip(mode.powers, mode.fields, strict=True))

    def steering(j: int, side: int) -> Exact:
        """A car's steering acts through its product with the speed."""
        alone, together = (tuple(int(k in used) for k in range(len(effects))) for used in ({j}, {j, drive}))
        rates = [_rate(system, effects[drive], columns.get(powers, ())) for powers in (alone, together)]
        return side * rates[0] + rates[1]

    for side in () if others else (1, -1):
        laws = [system.domain.ring.constant(side) if j == drive else steering(j, side) for j in range(len(effects))]
        if any(not law.is_constant() for law in laws):
            yield _scaled(system, laws, max(GAINS), starts)


def _rate(system: System, function: Exact, field: Field) -> Exact:
    change = sum((function.derivative(i) * part for i, part in enumerate(field)), function * 0)
    return remainder(change, system.domain.circles)


def _scaled(system: System, laws: Sequence[Exact], gain: float, starts: Floats) -> Law:
    series, z = [*map(Series.of, laws)], system.domain.lift(starts)
    return Law(tuple(each.scaled(gain / (np.abs(each(z)).mean() or 1)) for each in series), saturate=True)
