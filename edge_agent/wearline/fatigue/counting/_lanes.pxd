# Comparisons of many levels at once, where a loop with a branch for each would miss on noise.
# The plain loops say what each function does, and are what every processor but x86 runs.

from libc.stdint cimport uint64_t


cdef extern from *:
    """
    #include <stdint.h>

    #ifdef __SSE2__
    #include <immintrin.h>
    /* Bit i is set if a[i] < b[i]. */
    static inline uint64_t four_below(const double* a, const double* b) {
    #ifdef __AVX2__
        __m256d below = _mm256_cmp_pd(_mm256_loadu_pd(a), _mm256_loadu_pd(b), _CMP_LT_OQ);
        return (unsigned)_mm256_movemask_pd(below);
    #else
        __m128 low = _mm_castpd_ps(_mm_cmplt_pd(_mm_loadu_pd(a), _mm_loadu_pd(b)));
        __m128 high = _mm_castpd_ps(_mm_cmplt_pd(_mm_loadu_pd(a + 2), _mm_loadu_pd(b + 2)));
        return (unsigned)_mm_movemask_ps(_mm_shuffle_ps(low, high, _MM_SHUFFLE(2, 0, 2, 0)));
    #endif
    }
    #endif

    #ifdef __GNUC__
    #define lowest_bit(bits) ((unsigned)__builtin_ctzll(bits))
    #define count_bits __builtin_popcountll
    #define prefetch __builtin_prefetch
    #else
    #define prefetch(address)
    static int lowest_bit(uint64_t bits) { return bits & 1 ? 0 : 1 + lowest_bit(bits >> 1); }
    static int count_bits(uint64_t bits) { return bits ? 1 + count_bits(bits & (bits - 1)) : 0; }
    #endif

    static inline Py_ssize_t first_reaching(const double* level, Py_ssize_t i, double goal) {
    #ifdef __SSE2__
        for (const double goals[4] = {goal, goal, goal, goal};; i += 8) {
            uint64_t below = four_below(level + i, goals) | four_below(level + i + 4, goals) << 4;
            if (below != 255) return i + lowest_bit(below + 1);
        }
    #endif
        while (level[i] < goal) i++;
        return i;
    }

    static inline uint64_t where_below(const double* a, const double* b, Py_ssize_t count) {
        uint64_t bits = 0;
        Py_ssize_t i = 0;
    #ifdef __SSE2__
        for (; i + 4 <= count; i += 4) bits |= four_below(a + i, b + i) << i;
    #endif
        for (; i < count; i++) bits |= (uint64_t)(a[i] < b[i]) << i;
        return bits;
    }
    """
    # The first index from `i` on whose level is at `goal` or above. There must be one, and seven
    # more levels after it that may be read.
    Py_ssize_t first_reaching(const double* level, Py_ssize_t i, double goal) noexcept nogil
    # Bit i is set if a[i] < b[i]. `count` is at most `LANES`.
    uint64_t where_below(const double* a, const double* b, Py_ssize_t count) noexcept nogil
    Py_ssize_t lowest_bit(uint64_t bits) noexcept nogil  # of bits that are not all zero
    int count_bits(uint64_t bits) noexcept nogil
    void prefetch(const void* address) noexcept nogil


cdef enum:
    # Short of 64, so that a word has room for what carries over into the next.
    LANES = 56


cdef inline uint64_t first_bits(Py_ssize_t count) noexcept nogil:
    return (<uint64_t>1 << count) - 1


cdef inline void warm(const double* first, Py_ssize_t count) noexcept nogil:
    """Asks for memory that will soon be used. A chunk is too short for the processor to guess."""
    cdef Py_ssize_t i
    for i in range(0, count, 8):
        prefetch(first + i)
