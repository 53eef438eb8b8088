"""A relaxation as an HDF5 group. docs/result-file.md describes the layout."""

import json

import h5py
import numpy as np
from flint import fmpq

from roa_cli.core.polynomials.chebyshev import Series, total
from roa_cli.core.proof.solution import Solution, Square, Status
from roa_cli.core.system.normal_form import System
from roa_cli.result.relaxation import Relaxation

_SOLUTION_NUMBERS = ("objective", "dual_objective", "iterations", "build_seconds", "solve_seconds")


def write_polynomial(parent: h5py.Group, name: str, series: Series, system: System) -> h5py.Group:
    group, arcs = parent.create_group(name), system.domain.arcs
    if series.exponents[0].any():
        series = total([series, Series(series.exponents[:1] * 0, np.zeros(1))])
    group["coefficients"], group["exponents"] = series.coefficients, series.exponents.astype(np.int16)
    rows = [(a.sine, a.cosine, a.half_angle, a.sine_scale, a.cosine_scale) for a in arcs]
    group.attrs["basis"] = "chebyshev"
    group.attrs["center"] = np.array(system.frame.centres, dtype=float)
    group.attrs["scale"] = np.array(system.frame.scales, dtype=float)
    group.attrs["arcs"] = np.array(rows, dtype=float).reshape(-1, 5)
    return group


def write_relaxation(group: h5py.Group, relaxation: Relaxation, system: System) -> None:
    solution = relaxation.solution
    group.attrs.update(
        {key: getattr(solution, key) for key in _SOLUTION_NUMBERS},
        order=relaxation.order,
        beta=np.array(relaxation.betas, dtype=float),
        beta_exact=" ".join(map(str, relaxation.betas)),
        settings=json.dumps(relaxation.settings),
        solver=relaxation.solver,
        status=solution.status.value,
        proved=relaxation.proved,
        note=relaxation.note,
        proof_seconds=relaxation.proof_seconds,
    )
    for name, series in solution.polynomials.items():
        unrepaired = solution.unrepaired.get(name, series.coefficients[0])
        write_polynomial(group, name, series, system).attrs.update(role="unknown", unrepaired_constant=unrepaired)
    for name, series in relaxation.known.items():
        write_polynomial(group, name, series, system).attrs["role"] = "known"
    if relaxation.stage == "inner" and solution.polynomials:
        write_polynomial(group, "v", total(relaxation.levels), system).attrs["role"] = "sum"
    moments, exponents = group.create_group("moments"), group.create_group("moment_exponents")
    for name, series in relaxation.moments.items():
        moments[name], exponents[name] = series.coefficients, series.exponents.astype(np.int16)
    certificates = group.create_group("certificates")
    for k, (name, squares) in enumerate(zip(relaxation.inequalities, solution.squares, strict=False)):
        certificate = certificates.create_group(str(k))
        certificate.attrs.update(inequality=name, generators=[square.generator for square in squares])
        for j, square in enumerate(squares):
            certificate[f"factor_{j}"], certificate[f"exponents_{j}"] = square.factor, square.exponents.astype(np.int16)


def read_relaxation(group: h5py.Group, stage: str) -> Relaxation:
    attrs = group.attrs
    solution = Solution(Status(attrs["status"]), **{key: attrs[key].item() for key in _SOLUTION_NUMBERS})
    relaxation = Relaxation(
        stage,
        int(attrs["order"]),
        tuple(map(fmpq, attrs["beta_exact"].split())),
        settings=json.loads(attrs["settings"]),
        solver=attrs["solver"],
        solution=solution,
        proved=bool(attrs["proved"]),
        note=attrs["note"],
        proof_seconds=float(attrs["proof_seconds"]),
    )
    for name, member in group.items():
        if (role := member.attrs.get("role")) in ("unknown", "known"):
            series = _polynomial(member)
            (solution.polynomials if role == "unknown" else relaxation.known)[name] = series
        if role == "unknown":
            solution.unrepaired[name] = float(member.attrs["unrepaired_constant"])
    for name, vector in group["moments"].items():
        relaxation.moments[name] = Series(_exponents(group["moment_exponents"][name]), vector[()])
    for certificate in numbered(group["certificates"]):
        relaxation.inequalities.append(certificate.attrs["inequality"])
        solution.squares.append(
            [
                Square(int(generator), _exponents(certificate[f"exponents_{j}"]), certificate[f"factor_{j}"][()])
                for j, generator in enumerate(certificate.attrs["generators"])
            ]
        )
    return relaxation


def numbered(group: h5py.Group) -> list[h5py.Group]:
    return [group[str(i)] for i in range(len(group))]


def _polynomial(group: h5py.Group) -> Series:
    """Repeated terms could cancel in the exact proof but not in floating point, so they are refused."""
    exponents, coefficients = _exponents(group["exponents"]), group["coefficients"][()].astype(float)
    if (
        exponents[0].any()
        or len(np.unique(exponents, axis=0)) != len(exponents)
        or coefficients.shape != (len(exponents),)
    ):
        raise ValueError(f"{group.name} does not list distinct terms with the constant first")
    return Series(exponents, coefficients)


def _exponents(dataset: h5py.Dataset) -> np.ndarray:
    exponents = dataset[()].astype(int)
    if exponents.min() < 0 or exponents.max() > 1000:
        raise ValueError(f"{dataset.name} is out of range")
    return exponents
