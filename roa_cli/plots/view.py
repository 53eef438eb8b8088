"""Which states a figure shows, where the others are held, and the sets on a grid over that slice."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from roa_cli.arrays import Floats
from roa_cli.core.polynomials.chebyshev import Series
from roa_cli.errors import InputError
from roa_cli.result.atlas import Table
from roa_cli.result.result import Result
from roa_cli.simulation import sampling
from roa_cli.simulation.trajectories import ClosedLoop
from roa_cli.text import states

COLOURS = {"state": "#f4f4f4", "outer": "#c6def1", "inner": "#5b9fd6", "target": "#f2a541"}
EDGES = {"state": "#555555", "outer": "#5f9bc8", "inner": "#174a75", "target": "#8a5410"}
LABELS = {"state": "state set", "outer": "outer bound", "inner": "inner bound", "target": "target"}
FAR = 4.0


@dataclass(frozen=True, eq=False)
class View:
    result: Result
    axes: list[int]
    anchor: Floats  # a state in the user's units; gives the values of those that are not shown

    @property
    def names(self) -> list[str]:
        return [self.result.system.problem.states[i].name for i in self.axes]

    @property
    def title(self) -> str:
        everything = enumerate(self.result.system.problem.own_states)
        held = ", ".join(f"{state.name} = {self.anchor[i]:.4g}" for i, state in everything if i not in self.axes)
        return f"{self.result.name}  ({held})" if held else self.result.name

    def grid(self, count: int, zoom: bool = False) -> tuple[list[Floats], Floats]:
        """Ticks along each axis that reach just past X, or past the target, and the states at all their crossings."""
        system = self.result.system
        corners = self.result.plant.target_extremes if zoom else np.outer([-1, 1], np.ones(len(self.anchor)))
        low, high = corners.min(axis=0), corners.max(axis=0)
        spare = (high - low) * 1.5 / count
        low, high = system.frame.to_user(low - spare), system.frame.to_user(high + spare)
        ticks = [np.linspace(low[i], high[i], count) for i in self.axes]
        x = np.tile(self.anchor, (count ** len(ticks), 1))
        x[:, self.axes] = np.stack(np.meshgrid(*ticks, indexing="ij"), axis=-1).reshape(len(x), -1)
        return ticks, x

    def margins(self, x: Floats) -> dict[str, Floats]:
        """On a grid, about the distance in cells to each set's edge, positive inside, so that edges come out smooth."""
        system, atlas = self.result.system, self.result.atlas
        y, shape = system.frame.to_unit(x), (round(len(x) ** (1 / len(self.axes))),) * len(self.axes)

        def distance(values: Floats) -> Floats:
            slopes = np.reshape(np.gradient(values.reshape(shape)), (len(shape), -1))
            return np.clip(np.nan_to_num(values / (np.linalg.norm(slopes, axis=0) + 1e-100)), -FAR, FAR)

        def least(levels: Iterable[Series], z: Floats) -> Floats:
            return reduce(np.minimum, (distance(level(z)) for level in levels), np.full(len(z), FAR))

        def depth(tables: Iterable[Table]) -> Floats:
            """Within the union of their cells."""
            found = np.full(len(y), -FAR)
            for table in tables:
                z = table.system.variables_at(y)
                walls = least(table.walls, z) if table.system.chart.ellipsoid else FAR
                found = np.maximum(found, np.minimum(walls, -least(table.levels, z)))
            return found

        z, inside = system.domain.lift(y), [distance(1 - np.abs(y[:, i])) for i in {*self.axes, *system.domain.bounded}]
        state = reduce(np.minimum, inside, least(map(Series.of, system.state_set.generators), z))
        target = least(map(Series.of, system.target), z) if system.problem.goal == "reach" else np.full(len(y), -FAR)
        inner = np.maximum(target, depth(atlas.inner.tables))
        found = {"state": state, "outer": -depth(atlas.outer.tables), "inner": inner, "target": target}
        return {name: np.minimum(values, state) for name, values in found.items()}

    def trajectories(self, count: int) -> list[Floats]:
        """From states of the inner set in this slice that are far from each other and from the target."""
        result, frame, own = self.result, self.result.system.frame, len(self.result.system.problem.own_states)
        if not count or result.home is None:
            return []
        x = np.tile(self.anchor, (4096, 1))
        x[:, self.axes] = np.resize(
            frame.to_user(sampling.state_sample(result.plant, 4096).points)[:, self.axes], (4096, len(self.axes))
        )
        x = x[result.in_inner(x[:, :own]) & ~result.plant.in_target(frame.to_unit(x))]
        y, chosen = frame.to_unit(x), []
        distances = np.linalg.norm(y - frame.to_unit(self.anchor), axis=1)
        for _ in range(min(count, len(x))):
            chosen.append(int(np.argmax(distances)))
            distances = np.minimum(distances, np.linalg.norm(y - y[chosen[-1]], axis=1))
        paths = ClosedLoop(result).follow(x[chosen, :own]) if chosen else []
        return [self._wrapped(each.states)[:, self.axes] for each in paths]

    def _wrapped(self, path: Floats) -> Floats:
        """Angles in [-pi, pi], with a gap in the line where one wraps round."""
        angles = [i for i in self.axes if self.result.system.problem.states[i].angle]
        path[:, angles] = (path[:, angles] + np.pi) % (2 * np.pi) - np.pi
        jumps = np.flatnonzero((np.abs(np.diff(path[:, angles], axis=0)) > np.pi).any(axis=1))
        return np.insert(path, jumps + 1, np.nan, axis=0)


def choose_view(result: Result, shown: str | None, fixed: Sequence[str], most: int) -> View:
    """By default all the states if there are at most `most`, else the first two, through the target."""
    names = [state.name for state in result.system.problem.own_states]
    axes = list(range(len(names) if len(names) <= most else 2))
    anchor, held = result.system.frame.to_user(result.plant.target_middle), []
    anchor[len(names) :] = 0  # the clock
    for text in (item for group in fixed for item in group.split(",")):
        name, _, value = text.partition("=")
        held.append(states.state_index(name, names, f"--fix {text}"))
        anchor[held[-1]] = states.number(value, f"--fix {text}")
    if shown:
        axes = [states.state_index(name, names, f"--states {shown}") for name in shown.split(",")]
    elif held:
        free = [i for i in range(len(names)) if i not in held]
        axes = free if len(free) <= most else free[:2]
    if not 1 <= len(axes) <= most or len({*axes, *held}) < len(axes) + len(set(held)):
        raise InputError(f"choose 1 to {most} different states with --states, and --fix only the others.")
    view = View(result, axes, anchor)
    if held and view.margins(view.grid(round(20_000 ** (1 / len(axes))))[1])["state"].max() <= 0:
        raise InputError(f"--fix {' '.join(fixed)}: no state of the state set has these values. Choose others.")
    return view
