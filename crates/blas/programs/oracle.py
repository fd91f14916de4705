"""Judges the result of a sample call by its definition, in extended precision and without any BLAS.

Other code may give other signs, another order or another basis than the library, and still be right.
"""

from collections.abc import Iterator

import numpy as np
from samples import Sample

Arrays = dict[str, np.ndarray]
# The size of an error, and the scale that it is small against.
Errors = Iterator[tuple[float, float]]


def wide(array: np.ndarray) -> np.ndarray:
    return array.astype(np.clongdouble)


def size(array: np.ndarray) -> float:
    return np.sqrt((abs(array) ** 2).sum())


def reals(array: np.ndarray, count: int) -> np.ndarray:
    return array.ravel("F").view(np.finfo(array.dtype).dtype)[:count].astype(np.longdouble)


def must(holds: bool) -> tuple[float, float]:
    return 0.0 if holds else np.inf, 1.0


def orthonormal(q: np.ndarray) -> tuple[float, float]:
    return size(q.conj().T @ q - np.eye(q.shape[1])), 1.0


def lu(sample: Sample, arrays: Arrays) -> Errors:
    """Each entry against its own terms, so that a subnormal column counts."""
    m, n = sample.given["m"], sample.given["n"]
    a, packed = wide(sample.given["a"][:m, :n]), wide(arrays["a"][:m, :n])
    for row, other in enumerate(arrays["ipiv"].ravel("F")[: min(m, n)] - 1):
        a[[row, other]] = a[[other, row]]
    lower = (np.tril(packed, -1) + np.eye(m, n))[:, : min(m, n)]
    upper = np.triu(packed)[: min(m, n)]
    scale = abs(lower) @ abs(upper) + np.finfo(arrays["a"].dtype).tiny
    yield (abs(lower @ upper - a) / scale).max(), 1.0


def least_squares(sample: Sample, arrays: Arrays) -> Errors:
    """For a matrix of full rank that is well conditioned."""
    m, n, count = sample.given["m"], sample.given["n"], sample.given["nrhs"]
    a, b = wide(sample.given["a"][:m, :n]), wide(sample.given["b"][:m, :count])
    x = wide(arrays["b"][:n, :count])
    expected = np.linalg.lstsq(a.astype(complex), b.astype(complex))
    yield must(arrays["rank"].flat[0] == min(m, n))
    yield size(x - expected[0]), size(x)
    if "s" not in arrays:
        return
    values = reals(arrays["s"], min(m, n))
    yield size(values - expected[3]), size(a)
    if "iwork" not in sample.kinds and m >= n:
        yield size(np.sqrt((abs(a @ arrays["a"][:n, :n].conj().T) ** 2).sum(0)) - values), size(a)
    yield abs(size(wide(arrays["b"][n:m, :count])) - size(a @ x - b)), size(b)


def mirrored(triangle: np.ndarray) -> np.ndarray:
    """The Hermitian matrix with this triangle. The other holds NaN."""
    a = wide(np.nan_to_num(triangle))
    return a + a.conj().T - np.diag(a.diagonal().conj() + 1j * a.diagonal().imag)


def hermitian(sample: Sample, arrays: Arrays) -> Errors:
    """A pencil's B must be well conditioned."""
    given = sample.given
    if "d" in arrays:
        a = wide(np.diag(given["d"]) + np.diag(given["e"], 1) + np.diag(given["e"], -1))
    else:
        a = mirrored(given["a"])
    to_reduced = np.eye(len(a))
    if "itype" in sample.kinds:
        factor = np.linalg.cholesky(mirrored(given["b"]).astype(complex))
        inverse = np.linalg.inv(factor)
        yield (
            size(np.nan_to_num(arrays["b"]) - (factor if given["uplo"] == "L" else factor.conj().T)),
            size(factor),
        )
        a = inverse @ a @ inverse.conj().T if given["itype"] == 1 else factor.conj().T @ a @ factor
        to_reduced = inverse if given["itype"] == 3 else factor.conj().T
    unit = size(a) or 1
    expected = np.linalg.eigvalsh((a / unit).astype(complex)) * unit
    if sample.given.get("range") == "I":
        expected = expected[sample.given["il"] - 1 : sample.given["iu"]]
    elif sample.given.get("range") == "V":
        expected = expected[(sample.given["vl"] < expected) & (expected <= sample.given["vu"])]
    values = reals(arrays["w"], len(expected))
    yield must("found" not in arrays or arrays["found"].flat[0] == len(expected))
    yield size(values - expected), unit
    if sample.given["jobz"] == "V":
        v = to_reduced @ wide(arrays["z" if "z" in arrays else "a"][:, : len(values)])
        yield size(a @ v - v * values), unit
        yield orthonormal(v)


def singular(sample: Sample, arrays: Arrays) -> Errors:
    m, n, job = sample.given["m"], sample.given["n"], sample.given.get("jobz")
    a, values = wide(sample.given["a"][:m, :n]), reals(arrays["s"], min(m, n))
    unit = size(a) or 1
    yield size(values - np.linalg.svd((a / unit).astype(complex), compute_uv=False) * unit), unit
    of_gesdd = ("OS" if m >= n else "SO") if job == "O" else (job, job)
    job_u, job_vh = of_gesdd if job else (sample.given["jobu"], sample.given["jobvt"])
    u = wide(arrays["a" if job_u == "O" else "u"][:m, : m if job_u == "A" else len(values)])
    vh = wide(arrays["a" if job_vh == "O" else "vt"][: n if job_vh == "A" else len(values), :n])
    for own_job, basis, matrix in ((job_u, u, a.conj().T), (job_vh, vh.conj().T, a)):
        if own_job != "N":
            yield orthonormal(basis)
            yield size(np.sqrt((abs(matrix @ basis[:, : len(values)]) ** 2).sum(0)) - values), unit
    if "N" not in (job_u, job_vh):
        yield size(u[:, : len(values)] * values @ vh[: len(values)] - a), unit


def eigenvalues(arrays: Arrays) -> np.ndarray:
    return wide(arrays["w"][:, 0]) + 1j * (wide(arrays["wi"][:, 0]) if "wi" in arrays else 0)


def schur(sample: Sample, arrays: Arrays) -> Errors:
    a, form, values = wide(sample.given["a"]), wide(arrays["a"]), eigenvalues(arrays)
    yield from general(sample, arrays)
    yield abs(size(form) - size(a)), size(a)
    pairs = np.flatnonzero(values.imag > 0) if "wi" in arrays else np.zeros(0, int)
    yield must(np.array_equal(np.nonzero(np.tril(form, -1)), [pairs + 1, pairs]))
    yield size(form.diagonal() - (values.real if "wi" in arrays else values)), size(a)
    yield size(np.sqrt(-(form[pairs, pairs + 1] * form[pairs + 1, pairs]).real) - values[pairs].imag), size(a)
    if sample.given["jobvs"] == "V":
        basis = wide(arrays["vs"])
        yield size(a @ basis - basis @ form), size(a)
        yield orthonormal(basis)


def general(sample: Sample, arrays: Arrays) -> Errors:
    a, values = wide(sample.given["a"]), eigenvalues(arrays)
    yield abs(values.sum() - a.trace()), size(a)
    yield abs((values**2).sum() - (a * a.T).sum()) / (size(a) or 1), size(a)
    pairs = np.flatnonzero(values.imag > 0) if "wi" in arrays else np.zeros(0, int)
    yield must((values[pairs + 1] == values[pairs].conj()).all())
    if sample.given.get("jobvr") == "V":
        for name, matrix, own in (("vr", a, values), ("vl", a.conj().T, values.conj())):
            v = wide(arrays[name])
            v[:, pairs] += 1j * v[:, pairs + 1]
            v[:, pairs + 1] = v[:, pairs].conj()
            yield size(matrix @ v - v * own), size(a)
            yield abs((abs(v) ** 2).sum(0) - 1).max(), 1.0
            is_largest = abs(v) > 0.999 * abs(v).max(0)
            yield must((is_largest & (abs(v.imag) <= np.finfo(arrays[name].dtype).eps)).any(0).all())


ORACLES = {"getrf": lu, "gesv": lu, "gesdd": singular, "gesvd": singular}
ORACLES |= {"geev": general, "geevx": general, "gees": schur}
ORACLES |= dict.fromkeys(("gelsd", "gelss", "gelsy"), least_squares)
HERMITIAN = [start + end for start in ("sy", "he") for end in ("ev", "evd", "evr", "evx", "gv", "gvd", "gvx")]
ORACLES |= dict.fromkeys([*HERMITIAN, "stemr"], hermitian)


def is_right(sample: Sample, arrays: Arrays) -> bool:
    """Whether every error is within 30 roundings for each row, as LAPACK's testers ask."""
    limits = np.finfo(sample.dtype)
    allowed = 30 * sample.order * np.longdouble(limits.eps)
    with np.errstate(all="ignore"):
        errors = ORACLES[sample.routine[1:]](sample, arrays)
        return all(error <= allowed * (scale + limits.tiny) for error, scale in errors)
