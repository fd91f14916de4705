"""Prints the cost of some jobs under the preload, over the same jobs without it.

It needs NumPy, SciPy and scikit-learn. One process with the preload and one without take turns, and the
median of their paired ratios is shown. The preload's own variables, such as ABFT_BUDGET, are passed on.
"""

import argparse
import os
import statistics
import subprocess
import sys
import time

LEAST_PAIRS, LEAST_SECONDS = 7, 2.0
# A job is repeated until it has run this long.
SAMPLE_SECONDS = 0.02
# OpenBLAS's workers spin for about this long after a call, and would take the other process's cores.
SPIN_SECONDS = 0.2

Server = subprocess.Popen[str]


def serve() -> None:
    """Names the jobs of each group that it is asked for, and times each job."""
    from jobs import GROUPS, Jobs

    threads = int(os.environ["OPENBLAS_NUM_THREADS"])
    clock = time.process_time if threads == 1 else time.perf_counter
    jobs: Jobs = {}
    print("|".join(GROUPS), flush=True)
    for name in map(str.strip, sys.stdin):
        if name in GROUPS:
            jobs = GROUPS[name]()
            print("|".join(jobs), flush=True)
            continue
        start, runs = clock(), 0
        while clock() - start < SAMPLE_SECONDS * threads**2:
            jobs[name]()
            runs += 1
        seconds = (clock() - start) / runs
        time.sleep(SPIN_SECONDS if threads > 1 else 0)
        print(seconds, flush=True)


def ask(server: Server, line: str | None) -> str:
    assert server.stdin and server.stdout
    if line:
        print(line, file=server.stdin, flush=True)
    return server.stdout.readline().strip()


def names(servers: list[Server], group: str | None) -> list[str]:
    return [ask(server, group) for server in servers][0].split("|")


def start_servers(library: str, threads: int) -> list[Server]:
    """The preloaded one, and then the bare one."""
    # Both sides take the same cores, so that neither gets better ones.
    os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[-threads:])
    # Otherwise our copies move malloc's thresholds, and spare the job its own page faults.
    malloc = {"MALLOC_MMAP_THRESHOLD_": str(32 << 20), "MALLOC_TRIM_THRESHOLD_": str(1 << 30)}
    bare = {**os.environ, **malloc, "OPENBLAS_NUM_THREADS": str(threads), "OMP_NUM_THREADS": str(threads)}
    return [
        subprocess.Popen(
            [sys.executable, __file__], env=env, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
        )
        for env in ({**bare, "LD_PRELOAD": os.path.abspath(library)}, bare)
    ]


def measure(servers: list[Server], name: str) -> float:
    """Prints the row of a job, and returns its ratio."""
    pairs: list[list[float]] = []
    start = time.monotonic()
    while len(pairs) < LEAST_PAIRS or time.monotonic() - start < LEAST_SECONDS:
        turn = (-1) ** len(pairs)
        pairs.append([float(ask(server, name)) for server in servers[::turn]][::turn])
    ratio = statistics.median(ours / theirs for ours, theirs in pairs)
    seconds = statistics.median(theirs for _, theirs in pairs)
    print(f"| `{name}` | {1e3 * seconds:.3g} ms | {ratio:.2f} |", flush=True)
    return ratio


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("library", help="libabft_blas.so")
    parser.add_argument("words", nargs="*", help="groups, or parts of the names of jobs")
    parser.add_argument("--threads", type=int, default=1, help="the threads of the BLAS")
    options = parser.parse_args()
    servers = start_servers(options.library, options.threads)
    print("| job | bare | preloaded over bare |\n| --- | --- | --- |")
    for group in names(servers, None):
        jobs = names(servers, group)
        if not options.words or group in options.words:
            mean = statistics.geometric_mean([measure(servers, name) for name in jobs])
            print(f"| {group}, geometric mean | | {mean:.2f} |")
            continue
        for name in jobs:
            if any(word in name for word in options.words):
                measure(servers, name)
    for server in servers:
        server.communicate()


if __name__ == "__main__":
    main() if len(sys.argv) > 1 else serve()
