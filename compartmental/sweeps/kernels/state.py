"""What a kernel is given, and the rows in which it keeps each lane's clock."""

from typing import Any, NamedTuple

from compartmental.native.lanes import call, fmax, fmin, load, pointer, shifted, store, where
from compartmental.native.runtime import kernel
from compartmental.native.sizes import LANES

# Rows of `clock`. A lane steps from T by H towards STOP, and takes rates only between LOW and HIGH.
T, H, STOP, LOW, HIGH, NOW, ACTIVE, DUE, RUN, POINT, STEPS, STIFFNESS, FIRED, FLAGS, EVENT, JUMP = range(16)
TURNS, MARK, LAST_EVENT, CLOCK_ROWS = range(16, 20)  # stops at a condition since the time MARK, and what fired last
# How a run ends. CHATTER is added to the number of the event.
OK, STIFF, UNDEFINED, STALLED, TOO_MANY_STEPS, TOO_MANY_EVENTS, BLOWN_UP, COMEBACK, CHATTER = range(9)
SIGNED, NON_NEGATIVE, POSITIVE = range(3)


class Job(NamedTuple):
    # Addresses of the model's functions, or 0 where it has none
    rhs: int
    tangent: int
    outputs: int
    conditions: int
    effects: int
    jumps: int
    # Sizes
    n: int
    own: int  # parameters that each lane has for itself
    events: int
    runs: int
    points: int
    columns: int
    stride: int  # between two columns of the result
    # One entry, or one row of entries, for each run
    members: Any  # which runs to do
    starts: Any  # (run, n + own + 2 events): the state, the parameters, then each event's first time and period
    result: Any  # (column, run, point)
    status: Any  # (run, 2): how and when it ended
    # The same for all runs
    times: Any
    sources: Any  # for each column, its row of `point`
    settings: Any  # rtol, atol, and how often conditions may turn true
    signs: Any  # for each compartment
    shared: Any
    cancelled: Any
    # Lanes
    clock: Any
    y: Any  # followed by the lane's parameters, then its events' first times and periods
    counts: Any  # by event: how often it has fired, then whether its condition holds, then room for two more such
    slopes: Any
    stage: Any
    new: Any
    dense: Any
    point: Any  # a state, then its outputs
    floors: Any  # each compartment's absolute tolerance
    slack: Any  # how far below zero round-off can take it, or -1 if it may be negative
    matrix: Any
    work: Any


@kernel
def unpack(a: Any) -> Job:
    return Job(
        a[0], a[1], a[2], a[3], a[4], a[5], a[6], a[7], a[8], a[9], a[10], a[11], a[12],
        pointer(a[13]), pointer(a[14]), pointer(a[15]), pointer(a[16]), pointer(a[17]), pointer(a[18]),
        pointer(a[19]), pointer(a[20]), pointer(a[21]), pointer(a[22]), pointer(a[23]), pointer(a[24]),
        pointer(a[25]), pointer(a[26]), pointer(a[27]), pointer(a[28]), pointer(a[29]), pointer(a[30]), pointer(a[31]),
        pointer(a[32]), pointer(a[33]), pointer(a[34]),
    )  # fmt: skip


@kernel
def below(array: Any, count: int) -> Any:
    """The array without its first rows."""
    return shifted(array, count * LANES)


@kernel
def evaluate(job: Job, function: int, t: Any, y: Any, out: Any, extra: Any) -> None:
    store(job.clock, NOW, t)
    call(function, (below(job.clock, NOW), y, below(job.y, job.n), job.shared, job.work, out, extra))


@kernel
def inside(job: Job, t: Any) -> Any:
    return fmin(fmax(t, load(job.clock, LOW)), load(job.clock, HIGH))


@kernel
def put(array: Any, row: int, mask: Any, value: Any) -> None:
    store(array, row, where(mask, value, load(array, row)))


@kernel
def interpolate(job: Job, terms: int, s: Any, out: Any) -> None:
    """The state at the fraction s of the last step: y + s(F0 + (1 - s)(F1 + s(F2 + ...)))."""
    rest = 1.0 - s
    for i in range(job.n):
        value = load(job.dense, i * terms + terms - 1)
        for k in range(terms - 2, -1, -1):
            value = load(job.dense, i * terms + k) + (s if k % 2 else rest) * value
        store(out, i, load(job.y, i) + s * value)
