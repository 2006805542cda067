"""Imports a kernel's AVX2 build in its place, where setup.py made one and the processor can run it.

Both builds give the same bits.
"""

from collections.abc import Sequence
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import spec_from_file_location


class WideKernels:
    """An import finder."""

    def find_spec(
        self, name: str, path: Sequence[str] | None = None, target: object = None
    ) -> ModuleSpec | None:
        is_kernel = name.startswith("wearline.") and name.endswith("_kernel")
        if not (is_kernel and (twin := PathFinder.find_spec(f"{name}_avx2", path))):
            return None
        from wearline._wide_kernels._processor_kernel import has_avx2

        return spec_from_file_location(name, twin.origin) if has_avx2() else None
