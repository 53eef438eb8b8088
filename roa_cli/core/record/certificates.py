"""A relaxation's certificates in its HDF5 group: a group for each, or all packed into three arrays."""

import json
from collections.abc import Mapping, Sequence

import h5py
import numpy as np

from roa_cli.arrays import Integers
from roa_cli.core.proof.solution import Square


def write(group: h5py.Group, certificates: Mapping[str, Sequence[Square]], packed: bool) -> None:
    squares = [square for own in certificates.values() for square in own]
    if packed and squares:
        shapes = {
            n: [[s.generator, *s.exponents.shape, s.factor.shape[1]] for s in own] for n, own in certificates.items()
        }
        group["packed/shapes"] = np.frombuffer(json.dumps(shapes).encode(), np.uint8)
        group["packed/exponents"] = np.concatenate([s.exponents.ravel() for s in squares]).astype(np.int16)
        group["packed/factors"] = np.concatenate([s.factor.ravel() for s in squares])
        return
    parent = group.create_group("certificates")
    for k, (name, own) in enumerate(certificates.items()):
        certificate = parent.create_group(str(k))
        certificate.attrs.update(inequality=name, generators=[square.generator for square in own])
        for j, square in enumerate(own):
            certificate[f"factor_{j}"], certificate[f"exponents_{j}"] = square.factor, square.exponents.astype(np.int16)


def read(group: h5py.Group) -> dict[str, list[Square]]:
    found: dict[str, list[Square]] = {}
    if "packed" not in group:
        for each in (group["certificates"][key] for key in sorted(group["certificates"], key=int)):
            found[each.attrs["inequality"]] = [
                Square(int(generator), exponents_in(each[f"exponents_{j}"]), each[f"factor_{j}"][()])
                for j, generator in enumerate(each.attrs["generators"])
            ]
        return found
    exponents, factors = exponents_in(group["packed/exponents"]), group["packed/factors"][()]
    for name, shapes in json.loads(group["packed/shapes"][()].tobytes()).items():
        found[name] = []
        for generator, rows, variables, columns in shapes:
            own, factor = exponents[: rows * variables].reshape(rows, -1), factors[: rows * columns].reshape(rows, -1)
            exponents, factors = exponents[own.size :], factors[factor.size :]
            found[name].append(Square(int(generator), own, factor))
    return found


def exponents_in(dataset: h5py.Dataset) -> Integers:
    exponents = dataset[()].astype(int)
    if exponents.min() < 0 or exponents.max() > 1000:
        raise ValueError(f"{dataset.name} is out of range")
    return exponents
