"""Parity and its noise go through linear operations, on data that is nothing like Gaussian."""

import pytest

DATA = """
import scipy.sparse

def blocks(kind, shape, dtype):
    x = rng.normal(size=(comm.size - spare, *shape))
    x = x + 1j * rng.normal(size=x.shape) if dtype in "FD" else x
    span = 12 if dtype in "fF" else 100
    def scales(axis):
        size = [length if at == axis % x.ndim else 1 for at, length in enumerate(x.shape)]
        return 10 ** rng.uniform(-span / 2, span / 2, size)
    return {
        "even": x,
        "positive": 1 + x / 100,
        "constant": np.full_like(x, 0.1) * rng.uniform(1, 2, (len(x),) + (1,) * len(shape)),
        "sparse": x * (rng.random(x.shape) < 0.02),
        "rows": x * scales(-2),
        "columns": x * scales(-1),
        "blocks": x * scales(0),
        "tiny": x * np.finfo(dtype).tiny * 100,
        "huge": x * (float(np.finfo(dtype).max) * 1e-14),
        "zero": 0 * x,
    }[kind].astype(dtype)

def operations(shape, dtype):
    n = shape[-1]
    orthogonal = np.linalg.qr(rng.normal(size=(n, n)))[0].astype(dtype)
    laplacian = (2 * np.eye(n) - np.roll(np.eye(n), 1, 0) - np.roll(np.eye(n), -1, 0)).astype(dtype)
    sparse = scipy.sparse.csr_array(laplacian) if len(shape) < 3 else laplacian
    mean = np.full((n, n), 1 / n, dtype)
    halves = np.where(np.arange(n)[:, None] < n // 2, 1, -1).astype(dtype) * mean
    by_column = (10 ** rng.uniform(-2, 2, n)).astype(dtype)
    def repeated(step, count):
        def run(x):
            for _ in range(count):
                x = step(x)
            return x
        return run
    def leapfrog(x):
        old = x
        for _ in range(40):
            x, old = 2 * x - old - 0.1 * (x @ laplacian), x
        return x
    def steady(x):
        term = x * 1e-3
        return repeated(lambda x: x + term, 300)(x)
    return {
        "rotation": repeated(lambda x: x @ orthogonal, 5),
        "mean": lambda x: x @ mean,
        "halves": lambda x: x @ halves,
        "difference": lambda x: x @ sparse,
        "heat": repeated(lambda x: x - 0.2 * (x @ sparse), 30),
        "leapfrog": leapfrog,
        "steady": steady,
        "residual": lambda x: x @ orthogonal @ orthogonal.T - x,
        "projection": lambda x: (x - x @ mean) @ mean,
        "scaling": lambda x: -(x * by_column) / by_column[::-1] * 3,
        "shift": lambda x: (1 - (x + 1e3)) + by_column,
        "vector": lambda x: x @ orthogonal[0],
        "widening": lambda x: x @ orthogonal.astype(complex),
    }

KINDS = "even positive constant sparse rows columns blocks tiny huge zero".split()
SHAPES = [(60, 40), (1, 300), (200,), (500, 3), (3, 4, 5)]
"""


@pytest.mark.parametrize("ranks, spare", [(2, 1), (5, 3)])
def test_rounding_raises_no_alarm(job, ranks, spare):
    code = f"""
spare = {spare}
for shape in SHAPES:
    for dtype in "dfD":
        for name, operation in operations(shape, dtype).items():
            for kind in rng.choice(KINDS, 3, replace=False):
                data = blocks(kind, shape, dtype)
                x = operation(encode(data))
                own = None if x.index is None else operation(data[x.index])
                tell(str((shape, dtype, name, kind)), refusal(lambda: tell(x.recover().verdict)))
                assert own is None or (np.array_equal(x.block, own) and x.block.dtype == own.dtype), name
"""
    told = job(ranks, DATA + code)
    assert len(told) == ranks
    cases = [line for line in told[0] if isinstance(line, list)]
    assert [case for case in cases if case[1]] == [] and len(cases) == 5 * 3 * 13 * 3
    verdicts = zip(cases, told[0][::2], strict=True)
    assert [case for case, verdict in verdicts if verdict != "clean"] == []


def test_rounding_that_drifts_one_way_raises_no_doubt(job):
    code = """
spare = 1
cases = {"steady": (3000, 3), "projection": (1, 1000), "mean": (400, 130), "halves": (400, 130)}
for name, shape in cases.items():
    for dtype in "df":
        for kind in "positive", "constant":
            tell(operations(shape, dtype)[name](encode(blocks(kind, shape, dtype))).recover().verdict)
"""
    assert job(3, DATA + code)[0] == ["clean"] * 16


def test_underflow_and_repeated_constants_raise_no_alarm(job):
    code = """
bell = np.exp(-np.add.outer(*[np.linspace(0, 9, 40) ** 2] * 2)) * rng.uniform(1, 2, (2, 1, 1))
with np.errstate(under="ignore"):
    tell((encode(bell.astype("f")) * 1e12).recover().verdict)
    tell((encode(bell) * 1e-315 * 1e300).recover().verdict)
x = encode(rng.normal(size=(2, 20, 3)))
for _ in range(3000):
    x = x + 0.1
tell(x.recover().verdict)
"""
    assert job(4, code)[0] == ["clean"] * 3


def test_many_steps_without_a_recovery_hide_no_fault(job):
    code = """
q, s = np.linalg.qr(rng.normal(size=(30, 30)))[0], rng.uniform(0.1, 10, 30)
for shape in (30,), (3, 30), (100, 30):
    x = encode(rng.normal(size=(2, *shape)))
    for _ in range(300):
        x = -(x @ q) * s / s
    x.block.flat[7] += 1e-9 * (rank == 1)
    tell(x.recover().wrong)
"""
    assert job(5, code)[0] == [[1]] * 3


def test_the_noise_of_a_long_vector_takes_little_memory(job):
    code = """
import tracemalloc
x = encode(rng.normal(size=(1, 100_000)))
tracemalloc.start()
y = x - 0.5 * x
tell(tracemalloc.get_traced_memory()[1] / x.block.nbytes)
"""
    assert job(2, code)[0][0] < 4


def test_a_fault_is_mended_after_every_operation(job):
    code = """
spare = 3
for shape in SHAPES:
    for dtype, size in ("d", 1e-8), ("F", 1.0):
        for name, operation in operations(shape, dtype).items():
            data = blocks("even", shape, dtype)
            x = operation(encode(data))
            right = x.block.copy()
            scale = max(1e3 if name == "shift" else 4, np.abs(operation(data[1])).max())
            x.block[(0,) * x.block.ndim] += size * scale * (rank == 1)
            report = x.recover()
            left = 0 if x.index is None else np.abs(x.block - right).max()
            tell(str((shape, dtype, name)), report.verdict, report.wrong, bool(left < size * scale / 100))
"""
    told = job(6, DATA + code)
    assert [line for line in told[1] if line[1:] != ["repaired", [1], True]] == [] and len(told[1]) == 130


def test_large_rows_and_columns_hide_no_fault_in_small_ones(job):
    code = """
data = rng.normal(size=(3, 50, 20)) * np.logspace(0, -40, 50)[:, None] * np.logspace(0, -40, 20)
x = encode(data) @ np.eye(20)
x.block[-1, -1] *= 1 + 1e-8 * (rank == 2)
tell(x.recover().wrong, x.index is None or bool(np.allclose(x.block, data[x.index], rtol=1e-10, atol=0)))
"""
    assert list(job(5, code).values()) == [[[[2], True]]] * 5


def test_blocks_without_entries_or_axes(job):
    code = """
for data in np.ones((2, 0, 3)), np.ones((2, 3, 0)), np.arange(2):
    x = 2 * encode(data)
    tell(x.recover().verdict, x.block.shape == data.shape[1:], x.block.dtype.name)
"""
    assert list(job(4, code).values()) == [[["clean", True, "float64"]] * 3] * 4
