"""Studies. They run the `abft` command, so they have all its options, and Ctrl-C stops them."""

import csv
import json
import os
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

Rows = list[dict[str, Any]]


def _spelt(value: object) -> str:
    if isinstance(value, Iterable) and not isinstance(value, str):
        return ",".join(map(str, value))
    return os.fspath(value) if isinstance(value, os.PathLike) else str(value)


def _run(words: list[str], options: Mapping[str, object]) -> Any:
    """The JSON of a command. Its errors are raised, and its warnings are repeated."""
    for name, value in options.items():
        if value is not None and value is not False:
            words = [*words, f"--{name.replace('_', '-')}" + ("" if value is True else f"={_spelt(value)}")]
    # The command is found beside this file, whatever the working directory or sys.path holds.
    start = "import sys; sys.path[0] = sys.argv.pop(1); from abft.__main__ import main; sys.exit(main())"
    command = [sys.executable, "-c", start, str(Path(__file__).parents[1]), *words, "--json"]
    done = subprocess.run(
        command, stdin=subprocess.DEVNULL, capture_output=True, encoding="utf-8", check=False
    )
    if done.returncode:
        cause = done.stderr.split("\n\nUsage:")[0].split("\n\nFor more")[0].removeprefix("error: ").strip()
        raise (ValueError if done.returncode == 2 else RuntimeError)(cause or f"status {done.returncode}")
    for line in done.stderr.splitlines():
        warnings.warn(line.removeprefix("warning: "), stacklevel=3)
    return json.loads(done.stdout)


def _saved(array: ArrayLike, path: Path) -> str:
    np.save(path, np.asarray(array), allow_pickle=False)
    return str(path)


def _typed(cell: str) -> object:
    """Numbers and truth values in the CSV file are spelt as in JSON."""
    try:
        return json.loads(cell)
    except ValueError:
        return cell or None


def campaign(
    *,
    size: int | None = None,
    matrices: tuple[ArrayLike, ArrayLike] | None = None,
    trials: int = 1000,
    fault: str | Iterable[str] | None = None,
    scheme: str | Iterable[str] | None = None,
    seed: int = 0,
    **options: object,
) -> Rows:
    """Injects faults into many products, and returns a row for each trial of each scheme.

    `pandas.DataFrame(abft.campaign(...))` has the columns of `abft campaign --csv`.

    Args:
        size: The order of the random matrices.
        matrices: Your own two factors, in place of random ones.
        trials: The products to strike.
        fault: The kinds of fault, such as "bit-flip" or "all".
        scheme: The schemes to compare on the same faults, such as ["abft", "none"].
        seed: Chooses the data and the faults.
        **options: Any other option of `abft campaign`, such as `scalar="f32"` or `plot="bits.svg"`.

    Raises:
        ValueError: An option is unknown, or its value is not allowed.
    """
    with tempfile.TemporaryDirectory() as name:
        folder, words = Path(name), ["campaign"]
        table = Path(_spelt(options.pop("csv", None) or folder / "trials.csv"))
        if matrices is not None:
            a, b = matrices
            words += ["--matrices", _saved(a, folder / "a.npy"), _saved(b, folder / "b.npy")]
        _run(
            words, dict(size=size, trials=trials, fault=fault, scheme=scheme, seed=seed, csv=table, **options)
        )
        with table.open(newline="", encoding="utf-8") as file:
            return [{key: _typed(cell) for key, cell in row.items()} for row in csv.DictReader(file)]


def condition(
    checks: int | Iterable[int] | None = None,
    *,
    length: int | Iterable[int] | None = None,
    basis: str | Iterable[str] | None = None,
    knots: str | Iterable[str] | ArrayLike | None = None,
    **options: object,
) -> Rows:
    """The condition numbers of checksum codes, with a row for each code.

    Each size also has a row for a Gaussian random code, to compare with.
    A number is None where double precision cannot resolve it.

    Args:
        checks: The numbers of checksum rows.
        length: The numbers of knots, which are the points where the basis is evaluated.
        basis: "chebyshev", "legendre" or "monomial", or several of them.
        knots: Names such as "chebyshev" or "equispaced", or an array of your own knots.
        **options: Any other option of `abft condition`, such as `paper=True`.

    Raises:
        ValueError: An option is unknown, or its value is not allowed.
    """
    with tempfile.TemporaryDirectory() as folder:
        if (own := np.asarray(knots)).dtype.kind in "iuf":
            knots, options["knots_file"] = None, _saved(own, Path(folder, "knots.npy"))
        rows: Rows = _run(
            ["condition"], dict(checks=checks, length=length, basis=basis, knots=knots, **options)
        )["codes"]
    return rows
