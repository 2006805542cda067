# The arithmetic of a half cycle's row. A chunk and the stack share it, so that which of them
# closes a cycle changes no bit. Levels are signed so that the half cycle rises.


cdef inline double slack(double span) noexcept nogil:
    """A level this close to a threshold has reached it, so rounding cannot move a flat across."""
    return 1e-9 * span


cdef inline double share_of_step(double goal, double below, double above) noexcept nogil:
    return min(goal - below, above - below) / (above - below)


cdef inline void fill_row(
    double* row,
    Py_ssize_t stride,
    double span,
    double mean,
    double start,
    double leaves,
    double arrives,
    double duration,
) noexcept nogil:
    """The load leaves the first band and arrives in the second that long after `start`."""
    arrives = max(arrives, leaves)
    row[0] = span
    row[stride] = mean + 0.0  # adding zero turns -0 into 0
    row[2 * stride] = leaves
    row[3 * stride] = arrives - leaves
    row[4 * stride] = max(duration, arrives) - arrives
    row[5 * stride] = start
