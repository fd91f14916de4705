"""Real ranks are killed and spoilt. The oracle is the whole computation in NumPy, which each rank repeats."""

import pytest

STEPS = """
data = rng.normal(size=({data}, 40, 30))
q = np.linalg.qr(rng.normal(size=(30, 30)))[0]
x = encode(data)
"""


def the_same(told):
    first, *others = told
    assert all(other == first for other in others), told
    return first


def summary(report):
    return report["verdict"], report["lost"], report["wrong"]


def test_a_job_survives_a_death_and_then_a_wrong_entry(job):
    code = """
for step in range(30):
    x, data = x @ q, data @ q
    if step == 7:
        die(2)
    if step == 16 and rank == 4:
        x.block[3, 5] += 1e-3
    if step % 5 == 4:
        tell(x.recover())
tell(x.index, error(x, data), x.comm.allreduce(1))
"""
    told = job(10, STEPS.format(data=6) + code)
    assert list(told) == [0, 1, 3, 4, 5, 6, 7, 8, 9]
    reports = the_same([own[:-1] for own in told.values()])
    clean = "clean", [], []
    expected = [clean, ("repaired", [2], []), clean, ("repaired", [], [4]), clean, clean]
    assert list(map(summary, reports)) == expected
    assert [report["digits_lost"] > 0 for report in reports] == [False, False, False, True, False, False]
    indices, errors, sizes = zip(*(own[-1] for own in told.values()), strict=True)
    assert indices == (0, 1, 3, 4, 5, 2, None, None, None) and set(sizes) == {9}
    assert max(errors[:6]) < 1e-12


def test_ranks_keep_their_first_numbers_as_the_spares_run_out(job):
    code = """
for dead in [0], [7], [4], [3], [1]:
    x, data = x @ q, data @ q
    die(*dead)
    tell(refusal(lambda: tell(x.recover(), error(x, data))))
"""
    told = job(8, STEPS.format(data=4) + code)
    assert list(told) == [2, 5, 6]
    for own in told.values():
        reports, errors = zip(*own[:-1:2], strict=True)
        assert [(report["verdict"], report["lost"]) for report in reports] == [
            ("repaired", [0]),
            ("repaired", [7]),
            ("repaired", [4]),
            ("doubtful", [3]),
        ]
        assert max(error or 0 for error in errors) < 1e-11
    assert "ranks [1] have died, and 4 died earlier" in the_same([own[-1] for own in told.values()])


@pytest.mark.parametrize(
    "call, nth", [("exchange", 1), ("exchange", 3), ("largest", 1), ("largest", 2), ("end", 1)]
)
def test_a_rank_may_die_during_a_recovery(job, call, nth):
    code = f"""
from abft._mpi import recovery, survivors
owner, name = (recovery, "recover") if "{call}" == "end" else (survivors.Channel, "{call}")
real, calls = getattr(owner, name), []
def dying(*args):
    calls.append(None)
    result = real(*args) if "{call}" == "end" else None
    if len(calls) == {nth}:
        die(3)
    return result or real(*args)
setattr(owner, name, dying)
x, data = x @ q, data @ q
die(1)
tell(x.recover(), error(x, data))
"""
    told = job(8, STEPS.format(data=4) + code)
    assert list(told) == [0, 2, 4, 5, 6, 7]
    assert summary(the_same([own[0][0] for own in told.values()])) == ("repaired", [1, 3], [])
    assert max(told[rank][0][1] for rank in (0, 2, 4, 5)) < 1e-12


@pytest.mark.parametrize(
    "damage, words",
    [
        ("die(0, 2, 5)", "ranks [0, 2, 5] have died"),
        ("die(0); x.block[1, 2] += rank == 1", "ranks [0] have died, and too many blocks are wrong"),
        ("x.block[1, 2] += rank in (0, 3)", "too many blocks are wrong"),
        ("x.block[7 * rank] += rank in (0, 3)", "too many blocks are wrong"),
        ("x.block[0, 0] = np.nan", "NaN"),
    ],
)
def test_past_capacity_every_survivor_raises_the_same(job, damage, words):
    code = f"""
{damage}
before = x.block.copy()
tell(refusal(x.recover), np.array_equal(x.block, before, equal_nan=True), x.comm.allreduce(1))
"""
    told = job(6, STEPS.format(data=4) + code)
    [(message, is_unchanged, size)] = the_same(list(told.values()))
    assert message.startswith("UnrepairableError") and words in message
    assert is_unchanged and size == len(told) >= 3


@pytest.mark.parametrize("ulfm", [True, False])
def test_every_kind_of_wrong_block_is_mended(job, ulfm):
    code = """
def spoil(kind, block):
    if kind == "all":
        block[:] = np.random.default_rng(rank).normal(size=block.shape)
    else:
        block[7, 9] = {"small": block[7, 9] + 1e-9, "nan": np.nan, "inf": np.inf, "huge": 1e308}[kind]

for kind in "small", "nan", "inf", "huge", "all", "factor":
    for wrong in [1], [5], [0, 3]:
        own = q.copy()
        if rank in wrong:
            spoil(*(("huge", own) if kind == "factor" else (kind, x.block)))
        with np.errstate(all="ignore"):
            x, data = x @ own, data @ q
        report = x.recover()
        tell(report.verdict, report.wrong == wrong, (error(x, data) or 0) < 1e-11, x.comm == comm)
"""
    told = job(8, STEPS.format(data=4) + code, ulfm=ulfm)
    assert list(told.values()) == [[["repaired", True, True, True]] * 18] * 8


def test_an_error_too_small_to_locate_does_not_end_the_job(job):
    code = """
for size in 10.0 ** np.arange(-16, -8, 0.25):
    x = encode(data)
    x.block[3, 4] += size * (rank == 1)
    report = x.recover()
    tell(size, report.verdict, report.wrong, error(x, data) or 0)
"""
    for size, verdict, wrong, error in job(10, STEPS.format(data=6) + code)[1]:
        assert wrong in ([], [1]) and error < 1e-11
        assert size < 1e-11 or (verdict, wrong) == ("repaired", [1])


def test_groups_undo_damage_each_by_itself(job):
    code = """
tell(x.groups)
x, data = x @ q, data @ q
die(0, 2, 4, 1)
x.block[0, 0] += rank == 7
tell(x.recover(), x.index, error(x, data))
"""
    told = job(18, STEPS.format(data=10) + code)
    assert the_same([own[0] for own in told.values()]) == [list(range(0, 18, 2)), list(range(1, 18, 2))]
    reports, indices, errors = zip(*(own[1] for own in told.values()), strict=True)
    assert summary(the_same(reports)) == ("repaired", [0, 1, 2, 4], [7])
    assert sorted(index for index in indices if index is not None) == list(range(10))
    assert max(error or 0 for error in errors) < 1e-11


def test_arrays_can_be_added_after_a_death_once_both_are_recovered(job):
    code = """
y, z = encode(2 * data), encode(3 * data)
die(1)
tell(x.recover(y).lost, "x.recover(y)" in refusal(lambda: x + z), z.recover().lost)
late = abft.mpi.encode(comm, None if x.index is None else data[x.index], spare=3)
total = x + y + z + late
tell(total.recover().verdict, (error(total, 7 * data) or 0) < 1e-12)
"""
    told = job(6, STEPS.format(data=3) + code)
    assert list(told.values()) == [[[[1], True, [1]], ["clean", True]]] * 5


def test_the_job_ends_after_deaths_that_no_recovery_saw(job):
    assert list(job(6, STEPS.format(data=4) + "comm.Agree(1)\ndie(0, 2, 5)")) == [1, 3, 4]


def test_a_communicator_that_the_program_has_revoked_is_replaced(job):
    code = """
if rank == 2:
    x.comm.Revoke()
tell(x.recover().verdict, x.comm.allreduce(1))
"""
    assert list(job(4, STEPS.format(data=2) + code).values()) == [[["clean", 4]]] * 4


def test_an_exception_on_one_rank_leaves_none_waiting(job):
    code = """
from abft._mpi import slices
if rank == 1:
    slices.mend = lambda *_: np.empty(2**60, np.uint8)
tell(refusal(x.recover).split(":")[0])
"""
    told = job(3, STEPS.format(data=2) + code)
    assert told == {0: ["RuntimeError"], 1: ["MemoryError"], 2: ["RuntimeError"]}


def test_mistakes_are_refused_on_every_rank(job):
    code = """
def attempt(on_rank_1, spare=1, **options):
    block = on_rank_1 if rank == 1 else None if rank == 2 else np.ones((2, 3))
    tell(refusal(abft.mpi.encode, comm, block, spare=spare, **options))

for block in None, np.ones((3, 2)), np.ones((2, 3), "f"), np.full((2, 3), np.nan), [["a"]]:
    attempt(block)
for spare in 0, 2, 3, 1.5, 1 + (rank == 0):
    attempt(np.ones((2, 3)), spare)
attempt(np.ones((2, 3)), groups=2)
tell(refusal(encode, np.array([[1.7e308], [-1.7e308]])))
x = encode(np.ones((2, 2, 3)))
tell(refusal((x @ np.ones((3, 3 + rank))).recover))
tell(refusal(abft.mpi.encode, "world", None, 1))
for wrong in lambda: x * x, lambda: np.eye(2) @ x, lambda: x + np.ones(4), lambda: x * np.ones((5, 2, 3)):
    tell(refusal(wrong))
tell(refusal(lambda: x * np.ones((2, 1))))
other = comm.Dup()
y = abft.mpi.encode(other, None if rank == 2 else np.ones(3), spare=1)
other.Free()
tell(refusal(y.recover))
"""
    messages = the_same(list(job(3, code).values()))
    expected = [
        "rank 1 is to hold data",
        "block of rank 1 has the shape",
        "float32",
        "on rank 1, the block holds NaN",
        "TypeError: on rank 1",
        "spare is 0",
        "rank 1 is to hold parity",
        "spare is 3",
        "TypeError",
        "the ranks differ",
        "groups is 2",
        "parity overflows",
        "differ in shape or type",
        "comm must be a communicator",
        "TypeError",
        "encode the transposed blocks",
        "ValueError",
        "does not broadcast",
        "one for each column",
        "has been freed",
    ]
    assert [
        words for words, message in zip(expected, messages, strict=True) if words not in str(message)
    ] == []
