"""Prints the cost of everyday jobs under the preload, over the same jobs without it.

usage: python cost.py LIBRARY [WORD...], with NumPy, SciPy and scikit-learn installed.
One process with the preload and one without take turns, and the median of their paired ratios is shown.
"""

import os
import statistics
import subprocess
import sys
import time
from collections.abc import Callable

ORDER = 1000
LEAST_PAIRS, LEAST_SECONDS = 7, 2.0
# These are O(n²) themselves, so they stay out of the mean.
QUADRATIC = ("a @ v", "100000 × 10 @ v", "lu_solve, one vector")


def everyday_jobs() -> dict[str, Callable[[], object]]:
    import numpy as np
    import scipy.linalg as sl
    from sklearn.decomposition import PCA
    from sklearn.linear_model import Ridge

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
        "a @ v": lambda: a @ v,
        "100000 × 10 @ v": lambda: a.reshape(-1, 10) @ v[:10],
        "lu_solve, one vector": lambda: sl.lu_solve(lu, v),
    }


def serve() -> None:
    """Names the jobs, and then times each one that it is asked for."""
    jobs = everyday_jobs()
    print("|".join(jobs), flush=True)
    for line in sys.stdin:
        job, start, runs = jobs[line.strip()], time.process_time(), 0
        while not runs or time.process_time() - start < 0.02:
            job()
            runs += 1
        print((time.process_time() - start) / runs, flush=True)


def ask(server: "subprocess.Popen[str]", line: str | None) -> str:
    assert server.stdin and server.stdout
    if line:
        print(line, file=server.stdin, flush=True)
    return server.stdout.readline().strip()


def main(library: str, words: list[str]) -> None:
    # Both sides take the same core, so that neither gets a better one.
    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    # Otherwise our copies move malloc's thresholds, and spare the job its own page faults.
    malloc = {"MALLOC_MMAP_THRESHOLD_": str(32 << 20), "MALLOC_TRIM_THRESHOLD_": str(1 << 30)}
    bare = {**os.environ, **malloc, "OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
    servers = [
        subprocess.Popen(
            [sys.executable, __file__], env=env, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
        )
        for env in ({**bare, "LD_PRELOAD": os.path.abspath(library)}, bare)
    ]
    ratios = {}
    print("| job | bare | preloaded over bare |\n| --- | --- | --- |")
    for name in [ask(server, None) for server in servers][0].split("|"):
        if words and not any(word in name for word in words):
            continue
        pairs: list[list[float]] = []
        start = time.monotonic()
        while len(pairs) < LEAST_PAIRS or time.monotonic() - start < LEAST_SECONDS:
            turn = (-1) ** len(pairs)
            pairs.append([float(ask(server, name)) for server in servers[::turn]][::turn])
        ratios[name] = statistics.median(ours / theirs for ours, theirs in pairs)
        seconds = statistics.median(theirs for _, theirs in pairs)
        print(f"| `{name}` | {1e3 * seconds:.3g} ms | {ratios[name]:.2f} |", flush=True)
    if not words:
        mean = statistics.geometric_mean(ratio for name, ratio in ratios.items() if name not in QUADRATIC)
        print(f"| geometric mean, without the last three | | {mean:.2f} |")
    for server in servers:
        server.communicate()


if __name__ == "__main__":
    main(sys.argv[1], sys.argv[2:]) if len(sys.argv) > 1 else serve()
