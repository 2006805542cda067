# The C records of _rainflow_kernel.py.

# Levels that the load took, in order, with the times at which it arrived at each and left it.
# `removed` is the time that nested cycles had by then taken out of the half cycle.
ctypedef struct Points:
    double* level
    double* arrive
    double* leave
    double* removed

ctypedef struct Reversal:
    double peak  # the level at which the envelope before it ends
    double start
    Py_ssize_t first  # the first point of its own envelope
    Py_ssize_t row

ctypedef struct Stack:
    Points points
    Py_ssize_t top
    Reversal* open
    Py_ssize_t depth
    Py_ssize_t base  # the reversal that is the starting point
    double sign  # of the newest half cycle: 1 rising, -1 falling

    double band
    bint time_removal
    bint keeps_lone

    double* out  # columns, `stride` apart
    signed char* closed
    Py_ssize_t stride
    Py_ssize_t rows

ctypedef Reversal* ReversalPointer
ctypedef Stack* StackPointer
