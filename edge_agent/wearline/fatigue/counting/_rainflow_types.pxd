# The C records of _rainflow_kernel.py and _chunk_kernel.py.

cdef enum:
    # Samples are taken in chunks that fit the cache.
    CHUNK = 2048
    # A pause to trim memory falls where the stream's own sample count is a multiple of this, so it
    # does not depend on how the stream was cut.
    PAUSE_STEP = 512
    # Searches look at several points at a time, and overshoot into this many.
    PADDING = 8
    ROOM = 1 + CHUNK + PADDING
    MOST_CYCLES = ROOM >> 1
    STOP = -1

# A level that the load took, and the times at which it arrived and left.
ctypedef struct Point:
    double level
    double arrive
    double leave
    double removed  # the time that nested cycles had by then taken out of the half cycle

ctypedef struct Reversal:
    double peak  # the level at which the envelope before it ends
    Point* first  # of its own envelope, whose `arrive` is the reversal's time
    Py_ssize_t row

ctypedef struct Table:
    double* numbers  # columns, `stride` apart
    signed char* closed
    Py_ssize_t stride
    Py_ssize_t rows

ctypedef struct Stack:
    Point* top  # where the next point goes
    Reversal* newest
    Reversal* start  # the starting point. Any below it are lone half cycles, kept for `join`
    double sign  # of the newest half cycle: 1 rising, -1 falling

    double band
    bint time_removal
    bint keeps_lone
    Table table

ctypedef struct Turn:
    int point
    int number  # among all the turns of its chunk

ctypedef struct Chunk:
    # The points, up to `last`. Their levels are also kept negated, for half cycles that fall.
    double levels[2][ROOM]
    double arrive[ROOM]
    double leave[ROOM]
    Py_ssize_t last
    # From the turn that began a closed cycle to the point at which it ended. At other points it is
    # 0, or `STOP` if they need more than copying.
    short skip[ROOM]

    # The turns that are still open, and how far each went in its own direction.
    Turn turns[ROOM]
    double peaks[ROOM]
    Py_ssize_t open
    bint falls_first  # whether the load falls into turn number 0
    # The turns of closed cycles, in pairs, each after the cycles that are nested in it.
    Turn cycles[ROOM]
    Py_ssize_t closed
    # The same cycles, in the two kinds that `write_cycles` sorts them into.
    Turn* direct[MOST_CYCLES]
    Turn* indirect[MOST_CYCLES]

ctypedef Point* PointPointer
ctypedef Reversal* ReversalPointer
ctypedef Stack* StackPointer
ctypedef Table* TablePointer
ctypedef Turn* TurnPointer
ctypedef Chunk* ChunkPointer
