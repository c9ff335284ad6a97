"""What the kernel is given."""

from typing import Any, NamedTuple

from compartmental.native.lanes import call, pointer, shifted, whole
from compartmental.native.runtime import kernel

DIRECT, TREE, THINNING, LEAPING = range(4)
OK, BAD_RATE, BELOW_ZERO, TOO_MANY_EVENTS, NEGATIVE_EVENT, CANCELLED, EXPLOSION = range(7)
NOW, STATUS, CULPRIT, FAILED_AT, FIRED, WINDOW, SPARE, JUMPS, NOTES = range(9)  # entries of `notes`
STREAMS = 64  # of random numbers
DRAWS = 256  # jumps for which random numbers are drawn ahead, two for each
NEXT, CLOCK, STOP = range(2 * DRAWS, 2 * DRAWS + 3)  # the entries after them: the next unused draw, and two times


class Job(NamedTuple):
    # Addresses of the model's functions, or 0 where it has none
    rates: int
    refresh: int
    bounds: int
    outputs: int
    conditions: int
    effects: int
    jumps: int
    streak: int
    # Sizes
    method: int
    n: int
    counted: int  # compartments that hold whole numbers; the others are integrals
    own: int
    flows: int  # that are jumps; the integrands come after them
    integrands: int
    leaves: int  # of the sum tree, a power of two
    events: int
    restless: int  # 1 if the next stop depends on the state
    runs: int
    points: int
    columns: int
    # Data
    start: Any  # the state, the parameters, then each event's first time and period
    result: Any  # (column, run, point)
    times: Any
    shared: Any
    cancelled: Any
    notes: Any
    y: Any
    copy: Any
    tree: Any  # node i holds the sum of nodes 2i and 2i + 1, and the rates are the leaves
    counts: Any  # by event: how often it has fired, whether its condition holds, and room for two more such
    moments: Any
    draws: Any
    streams: Any
    work: Any


class Tables(NamedTuple):
    """Compressed rows: the entries of flow k run from first[k] to first[k + 1]."""

    first_change: Any
    place: Any
    change: Any
    first_task: Any
    tasks: Any  # pairs of a formula and its member, to compute again after a jump; a negative formula ends the list
    first_touched: Any
    touched: Any  # the flows among those
    sources: Any  # for each column, its place among the state and the outputs


@kernel
def unpack(a: Any) -> Job:
    return Job(
        a[0], a[1], a[2], a[3], a[4], a[5], a[6], a[7], a[8], a[9], a[10], a[11], a[12], a[13], a[14], a[15], a[16],
        a[17], a[18], a[19], pointer(a[20]), pointer(a[21]), pointer(a[22]), pointer(a[23]), pointer(a[24]),
        pointer(a[25]), pointer(a[26]), pointer(a[27]), pointer(a[28]), pointer(a[29]), pointer(a[30]), pointer(a[31]),
        whole(a[32]), pointer(a[33]),
    )  # fmt: skip


@kernel
def unpack_tables(a: Any) -> Tables:
    return Tables(
        whole(a[34]),
        whole(a[35]),
        pointer(a[36]),
        whole(a[37]),
        pointer(a[38]),
        whole(a[39]),
        whole(a[40]),
        whole(a[41]),
    )


@kernel
def evaluate(job: Job, function: int, t: float, out: Any, extra: Any) -> None:
    job.notes[NOW] = t
    call(function, (job.notes, job.y, shifted(job.y, job.n), job.shared, job.work, out, extra))


@kernel
def fail(job: Job, status: int, culprit: int, t: float) -> None:
    job.notes[STATUS], job.notes[CULPRIT], job.notes[FAILED_AT] = status, culprit, t
