"""What the processor and its operating system can run."""

from cython.cimports.wearline._wide_kernels._processor import runs_wide_kernels


def has_avx2() -> bool:
    return bool(runs_wide_kernels())
