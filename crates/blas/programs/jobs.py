"""The jobs that cost.py times, in groups. Each group makes its data, and returns its jobs by name."""

import warnings
from collections.abc import Callable
from functools import partial

import numpy as np
import scipy.linalg as sl
import scipy.sparse as sp
import scipy.sparse.linalg as spl
from scipy.integrate import solve_ivp
from sklearn.cluster import KMeans
from sklearn.decomposition import NMF, PCA
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.mixture import GaussianMixture

Jobs = dict[str, Callable[[], object]]
ORDER = 1000


def everyday() -> Jobs:
    a, b = np.random.default_rng(0).normal(size=(2, ORDER, ORDER))
    v, spd, small = b[0], a @ a.T + ORDER * np.eye(ORDER), a / ORDER**0.5
    lu, cho = sl.lu_factor(a), sl.cho_factor(spd)
    return {
        "a @ b": lambda: a @ b,
        "a @ a.T": lambda: a @ a.T,
        "cov": lambda: np.cov(a),
        "solve": lambda: np.linalg.solve(a, v),
        "inv": lambda: np.linalg.inv(a),
        "slogdet": lambda: np.linalg.slogdet(a),
        "cholesky": lambda: np.linalg.cholesky(spd),
        "qr": lambda: np.linalg.qr(a),
        "lstsq": lambda: np.linalg.lstsq(a, v),
        "eigh": lambda: np.linalg.eigh(spd),
        "svd": lambda: np.linalg.svd(a),
        "eig": lambda: np.linalg.eig(a),
        "solve_triangular": lambda: sl.solve_triangular(cho[0], b),
        "lu_solve": lambda: sl.lu_solve(lu, b),
        "cho_solve": lambda: sl.cho_solve(cho, b),
        "SciPy's eigh": lambda: sl.eigh(spd),
        "expm": lambda: sl.expm(small),
        "Ridge": lambda: Ridge().fit(a, v),
        "PCA": lambda: PCA(50, random_state=0).fit(a),
    }


def further() -> Jobs:
    """SciPy's other dense routines."""
    a, b = np.random.default_rng(0).normal(size=(2, ORDER, ORDER))
    v, symmetric, spd = b[0], a + a.T, b @ b.T + ORDER * np.eye(ORDER)
    factor, (reflectors, tau), ldl = (
        sl.cholesky(spd),
        sl.qr(a, mode="raw")[0],
        sl.lapack.dsytrf(symmetric)[:2],
    )
    hermitian = symmetric + 1j * (a - a.T)
    return {
        "sytrf": lambda: sl.lapack.dsytrf(symmetric, lwork=64 * ORDER),
        "sysv": lambda: sl.lapack.dsysv(symmetric, v, lwork=64 * ORDER),
        "sytrs": lambda: sl.lapack.dsytrs(*ldl, b),
        "sytri": lambda: sl.lapack.dsytri(*ldl),
        "potri": lambda: sl.lapack.dpotri(factor),
        "trtri": lambda: sl.lapack.dtrtri(factor),
        "syev": lambda: sl.eigh(symmetric, driver="ev"),
        "syevx, 100 vectors": lambda: sl.eigh(symmetric, driver="evx", subset_by_index=(0, 99)),
        "stemr": lambda: sl.eigh_tridiagonal(v, b[1, 1:], lapack_driver="stemr"),
        "sygvd": lambda: sl.eigh(symmetric, spd),
        "sygvd, no vectors": lambda: sl.eigvalsh(symmetric, spd),
        "hegvd, no vectors": lambda: sl.eigvalsh(hermitian, spd),
        "sygvx, 100 vectors": lambda: sl.eigh(symmetric, spd, subset_by_index=(0, 99)),
        "gesvd": lambda: sl.svd(a, lapack_driver="gesvd"),
        "gees": lambda: sl.schur(a),
        "geqp3": lambda: sl.qr(a, mode="raw", pivoting=True),
        "ormqr": lambda: sl.lapack.dormqr("L", "T", reflectors, tau, b, 64 * ORDER),
        "gels": lambda: sl.lapack.dgels(a, v, lwork=64 * ORDER),
        "gelsy": lambda: sl.lstsq(a, v, lapack_driver="gelsy"),
        "gelss": lambda: sl.lstsq(a, v, lapack_driver="gelss"),
    }


def spectra() -> Jobs:
    """Values without vectors. A graded matrix has singular values from 1 to 10⁻¹⁶."""
    jobs: Jobs = {}
    for order in 100, ORDER // 2:
        a, b = np.random.default_rng(0).normal(size=(2, order, order))
        graded = np.linalg.qr(a)[0] * np.geomspace(1, 1e-16, order) @ np.linalg.qr(b)[0]
        hermitian = a + a.T + 1j * (b - b.T)
        jobs |= {
            f"eigvals, order {order}": partial(np.linalg.eigvals, a),
            f"eigvals, complex, order {order}": partial(np.linalg.eigvals, a + 1j * b),
            f"eigvalsh, order {order}": partial(np.linalg.eigvalsh, a + a.T),
            f"eigvalsh, complex and upper, order {order}": partial(np.linalg.eigvalsh, hermitian, "U"),
            f"svdvals, order {order}": partial(sl.svdvals, a),
            f"svdvals, graded, order {order}": partial(sl.svdvals, graded),
            f"svdvals, complex and wide, order {order}": partial(sl.svdvals, np.hstack([hermitian, a, b])),
        }
    return jobs


def banded() -> Jobs:
    """Each has one right-hand side."""
    random = np.random.default_rng(0)

    def general(order: int, beside: int) -> Callable[[], object]:
        band, v = random.normal(size=(2 * beside + 1, order)), random.normal(size=order)
        band[beside] += 2 * beside**0.5
        return lambda: sl.solve_banded((beside, beside), band, v)

    def definite(order: int, beside: int) -> Callable[[], object]:
        band, v = random.uniform(-1, 1, (beside + 1, order)), random.normal(size=order)
        band[beside] = 2 * beside + 1
        return lambda: sl.solveh_banded(band, v)

    return {
        "gtsv, order 1000000": general(1_000_000, 1),
        "ptsv, order 1000000": definite(1_000_000, 1),
        "gbsv, order 100000, 5 diagonals": general(100_000, 2),
        "pbsv, order 100000, 5 diagonals": definite(100_000, 2),
        "gbsv, order 10000, 201 diagonals": general(10_000, 100),
        "pbsv, order 10000, 201 diagonals": definite(10_000, 100),
    }


def vectors() -> Jobs:
    """These are O(n²) themselves, as their checks are."""
    a = np.random.default_rng(0).normal(size=(ORDER, ORDER))
    v, lu = a[0].copy(), sl.lu_factor(a)
    return {
        "a @ v": lambda: a @ v,
        "100000 × 10 @ v": lambda: a.reshape(-1, 10) @ v[:10],
        "lu_solve, one vector": lambda: sl.lu_solve(lu, v),
        "symv": lambda: sl.blas.dsymv(1.0, a.T, v),
        "trsv": lambda: sl.blas.dtrsv(lu[0], v),
        "ger": lambda: sl.blas.dger(1e-9, v, v, a=a.T, overwrite_a=True),
    }


def track(positions: np.ndarray) -> np.ndarray:
    """A Kalman filter for a body that moves in space: three positions and three speeds."""
    step, seen = np.eye(6) + 0.1 * np.eye(6, k=3), np.eye(3, 6)
    drift, noise, identity = 0.01 * np.eye(6), np.eye(3), np.eye(6)
    state, covariance = np.zeros(6), np.eye(6)
    for position in positions:
        state = step @ state
        covariance = step @ covariance @ step.T + drift
        gain = covariance @ seen.T @ np.linalg.inv(seen @ covariance @ seen.T + noise)
        state = state + gain @ (position - seen @ state)
        covariance = (identity - gain @ seen) @ covariance
    return state


def tiny() -> Jobs:
    random = np.random.default_rng(0)
    stacks = {order: random.normal(size=(2, 100_000 // order**2, order, order)) for order in (3, 8, 32)}
    positions = random.normal(size=(200, 3))
    return {
        "@, stack of order 3": lambda: stacks[3][0] @ stacks[3][1],
        "@, stack of order 8": lambda: stacks[8][0] @ stacks[8][1],
        "@, stack of order 32": lambda: stacks[32][0] @ stacks[32][1],
        "inv, stack of order 3": lambda: np.linalg.inv(stacks[3][0]),
        "eigh, stack of order 8": lambda: np.linalg.eigh(stacks[8][0]),
        "Kalman filter, six states": lambda: track(positions),
    }


def transport(points: int, dimensions: int, wind: float) -> sp.csc_array:
    """Convection and diffusion on a grid."""
    line = sp.diags_array([-1 - wind, 2.0, -1 + wind], offsets=[-1, 0, 1], shape=(points, points))
    matrix = line
    for _ in range(dimensions - 1):
        matrix = sp.kronsum(matrix, line)
    return sp.csc_array(matrix)


def eliminate_planes(plane: np.ndarray, planes: int, width: int) -> np.ndarray:
    """Frontal elimination of a cube, `width` unknowns at a time. The fill decays over many decades."""
    order, schur = len(plane), plane
    for _ in range(planes):
        front = np.block([[schur, -np.eye(order)], [-np.eye(order), plane]])
        for _ in range(order // width):
            factor = sl.cholesky(front[:width, :width], lower=True, check_finite=False)
            below = sl.blas.dtrsm(1.0, factor, front[width:, :width], side=1, lower=1, trans_a=1)
            front = sl.blas.dgemm(-1.0, below, below, 1.0, front[width:, width:], trans_b=1)
        schur = front
    return schur


def stiffness(corners: np.ndarray, elasticity: np.ndarray) -> np.ndarray:
    """The element matrices of linear elasticity on tetrahedra."""
    edges = corners[:, 1:] - corners[:, :1]
    gradients = np.linalg.inv(edges) @ np.hstack([-np.ones((3, 1)), np.eye(3)])
    strain = np.zeros((len(corners), 6, 12))
    for row, (first, second) in enumerate([(0, 0), (1, 1), (2, 2), (0, 1), (1, 2), (2, 0)]):
        strain[:, row, first::3] = gradients[:, second]
        strain[:, row, second::3] = gradients[:, first]
    return strain.transpose(0, 2, 1) @ elasticity @ strain * abs(np.linalg.det(edges))[:, None, None] / 6


def doubles(particles: np.ndarray, rings: np.ndarray, pairs: np.ndarray) -> np.ndarray:
    """The ladder and ring terms of coupled-cluster doubles, with 6 occupied and 36 virtual orbitals."""
    amplitudes = pairs
    for _ in range(3):
        ladder = np.tensordot(amplitudes, particles, 2)
        ring = np.einsum("ikac,kcjb->ijab", amplitudes, rings, optimize=True)
        dressing = (amplitudes.transpose(0, 1, 3, 2) @ pairs).sum((0, 1))
        amplitudes = pairs + 0.01 * (ladder + ring + amplitudes @ dressing)
    return amplitudes


def applications() -> Jobs:
    random = np.random.default_rng(0)
    cube, square = transport(20, 3, 0.2), transport(70, 2, 0)
    plane = transport(16, 2, 0).toarray() + 2 * np.eye(256)
    corners, elasticity = random.normal(size=(20000, 4, 3)), np.eye(6) + np.pad(np.ones((3, 3)), (0, 3))
    shapes = (36, 36, 36, 36), (6, 36, 6, 36), (6, 6, 36, 36)
    integrals = [random.normal(size=shape) * 10 ** random.uniform(-8, -1, shape) for shape in shapes]
    points = random.normal(size=(20000, 12)) + random.integers(3, size=(20000, 1))
    mixture = GaussianMixture(5, tol=1e9, init_params="random_from_data", random_state=0)
    return {
        "sparse LU": lambda: spl.splu(cube).solve(np.ones(cube.shape[0])),
        "sparse eigenvalues": lambda: spl.eigsh(square, 12, sigma=0, v0=np.ones(square.shape[0])),
        "frontal elimination": lambda: eliminate_planes(plane, 4, 32),
        "finite elements": lambda: stiffness(corners, elasticity),
        "coupled cluster": lambda: doubles(*integrals),
        "Gaussian mixture": lambda: mixture.fit(points),
    }


def diffuse(coupling: np.ndarray) -> object:
    """A stiff system of reaction and diffusion, whose Jacobian is given as a dense matrix."""
    start = np.sin(np.linspace(0, 9, len(coupling))) + 1.5
    return solve_ivp(
        lambda _, y: coupling @ y + y - y**3,
        (0, 10),
        start,
        "BDF",
        jac=lambda _, y: coupling + np.diag(1 - 3 * y**2),
        rtol=1e-8,
    )


def iterative() -> Jobs:
    """These apply one matrix many times. Each run starts from a matrix that has not been seen."""
    warnings.simplefilter("ignore")
    random = np.random.default_rng(0)
    a = random.normal(size=(1400, 1400))
    spd, sides = a @ a.T + 20 * np.eye(1400), random.normal(size=(300, ORDER))
    lu, cho = sl.lu_factor(a[:ORDER, :ORDER]), sl.cho_factor(spd[:ORDER, :ORDER] + ORDER * np.eye(ORDER))
    table = random.normal(size=(20000, 100)) @ random.normal(size=(100, 100))
    labels = table[:, :3].sum(1) + 20 * random.normal(size=20000) > 0
    counts = random.gamma(0.5, size=(3000, 12)) @ random.gamma(0.5, size=(12, 800))
    line = -1000 * transport(400, 1, 0).toarray()

    def anew(matrix: np.ndarray) -> np.ndarray:
        matrix[0, 0] *= 1 + 1e-9
        return matrix

    return {
        "cg": lambda: spl.cg(anew(spd), a[0], rtol=1e-10),
        "lu_solve, 300 vectors in turn": lambda: [
            sl.lu_solve(factors, b, check_finite=False) for factors in [(anew(lu[0]), lu[1])] for b in sides
        ],
        "cho_solve, 300 vectors in turn": lambda: [
            sl.cho_solve(factor, b, check_finite=False) for factor in [(anew(cho[0]), cho[1])] for b in sides
        ],
        "eigsh": lambda: spl.eigsh(anew(spd), 6, v0=a[0]),
        "logistic regression": lambda: LogisticRegression(tol=1e-8).fit(anew(table), labels),
        "NMF": lambda: NMF(10, init="random", max_iter=60, random_state=0).fit(anew(counts)),
        "k-means": lambda: KMeans(10, n_init=1, max_iter=50, random_state=0).fit(anew(table)),
        "solve_ivp with BDF": lambda: diffuse(anew(line)),
    }


GROUPS = {
    group.__name__: group
    for group in (everyday, further, spectra, banded, vectors, tiny, applications, iterative)
}
