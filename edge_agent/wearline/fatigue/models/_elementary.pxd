# A logarithm and an exponential without branches, so that the compiler takes several rows at a
# time. C's take one, and so do NumPy's except with AVX-512. These are within two units in the last
# place, and give the same bits on every processor.

from libc.math cimport INFINITY, NAN
from libc.stdint cimport uint64_t
from libc.string cimport memcpy


cdef inline uint64_t bits_of(double number) noexcept nogil:
    cdef uint64_t bits = 0
    memcpy(&bits, &number, 8)
    return bits


cdef inline double number_of(uint64_t bits) noexcept nogil:
    cdef double number = 0
    memcpy(&number, &bits, 8)
    return number


cdef inline double plus_logs_of_two(double number, double count) noexcept nogil:
    """ln 2 comes in two parts, of which the first is short enough to multiply exactly."""
    return (number + count * 0.693147180369123816490) + count * 1.90821492927058770002e-10


cdef inline double cubic(double x, double a, double b, double c, double d) noexcept nogil:
    """In an order whose steps need not wait for each other, as Horner's do."""
    return (a + b * x) + x * x * (c + d * x)


cdef inline double logarithm(double x) noexcept nogil:
    # x = (1 + f) 2^k, with 1 + f between the roots of a half and of two.
    cdef uint64_t root_half = bits_of(0.7071067811865476)
    cdef double lift = 2.0**64 if x < 1e-300 else 1.0
    cdef uint64_t bits = bits_of(x * lift) + bits_of(1.0) - root_half
    cdef uint64_t twos = (bits >> 52) + 2048 - (bits_of(lift) >> 52)
    cdef double k = number_of(bits_of(2.0**52) | twos) - (2.0**52 + 2048)
    cdef double f = number_of((bits << 12 >> 12) + root_half) - 1
    # ln(1 + f) = 2 (s + s^3 / 3 + s^5 / 5 + ...), and 2 s = f - s f.
    cdef double s = f / (2 + f), z = s * s, z2 = z * z, z4 = z2 * z2
    cdef double series = (
        cubic(z, 2.0 / 3, 2.0 / 5, 2.0 / 7, 2.0 / 9)
        + z4 * cubic(z, 2.0 / 11, 2.0 / 13, 2.0 / 15, 2.0 / 17)
        + z4 * z4 * (2.0 / 19 + 2.0 / 21 * z)
    )
    cdef double found = plus_logs_of_two(f - (s * f - s * z * series), k)
    cdef double otherwise = -INFINITY if x == 0 else NAN if x < 0 else x
    return found if (x > 0) & (x < INFINITY) else otherwise


cdef inline double exponential(double x) noexcept nogil:
    # x = r + k ln 2. Adding to so large a number rounds k, and leaves k + 2046 in the last bits.
    x = -750 if x < -750 else 750 if x > 750 else x
    cdef double large = 2.0**52 + 2046, rounded = x * 1.4426950408889634 + large
    cdef double r = plus_logs_of_two(x, large - rounded), r2 = r * r, r4 = r2 * r2
    # Taylor's series, to the 13th power.
    cdef double series = (
        cubic(r, 1.0 / 2, 1.0 / 6, 1.0 / 24, 1.0 / 120)
        + r4 * cubic(r, 1.0 / 720, 1.0 / 5040, 1.0 / 40320, 1.0 / 362880)
        + r4 * r4 * cubic(r, 1.0 / 3628800, 1.0 / 39916800, 1.0 / 479001600, 1.0 / 6227020800.0)
    )
    # 2^k in two halves, so that it is the product that overflows.
    cdef uint64_t twos = bits_of(rounded) & 0xFFF, half = twos >> 1
    return (1 + (r + r2 * series)) * number_of(half << 52) * number_of(twos - half << 52)
