# One check for each of setup.py's WIDE_FLAGS.

cdef extern from *:
    """
    #if defined(__x86_64__) && defined(__GNUC__)
    #define HAS __builtin_cpu_supports
    #define runs_wide_kernels() (HAS("avx2") && HAS("bmi") && HAS("bmi2") && HAS("popcnt"))
    #else
    #define runs_wide_kernels() 0
    #endif
    """
    bint runs_wide_kernels()
