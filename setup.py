"""Builds every `_*kernel.py` module with Cython. The rest of the set-up is in pyproject.toml."""

import sys
import sysconfig
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, find_namespace_packages, setup

# Fused multiply-add rounds differently, and ARM and x86 must give the same cycles.
_MATH = ["-ffp-contract=off", "-fno-math-errno", "-fno-trapping-math"]
FLAGS = [] if sys.platform == "win32" else ["-O3", "-g0", *_MATH]
# These gain enough to be built a second time on x86-64. wearline/_wide_kernels picks the build.
WIDE = (
    "_chunk_kernel",
    "_rainflow_kernel",
    "_survey_kernel",
    "_engelmaier_kernel",
    "_miner_kernel",
)
WIDE_FLAGS = ["-mavx2", "-mbmi", "-mbmi2", "-mpopcnt"]


def wide_twin(kernel: Extension) -> Extension:
    """The same C under another file name, as each source has only one object file."""
    source = Path(kernel.sources[0])
    twin = source.with_stem(f"{source.stem}_avx2")
    if not twin.exists():
        twin.write_text(f'#include "{source.name}"\n')
    return Extension(
        f"{kernel.name}_avx2",
        [twin.as_posix()],
        depends=[source.as_posix()],
        extra_compile_args=FLAGS + WIDE_FLAGS,
        optional=True,  # a cross-compiler refuses the flags
    )


kernels = [
    Extension(
        ".".join(path.relative_to("edge_agent").with_suffix("").parts),
        [path.as_posix()],
        extra_compile_args=FLAGS,
    )
    for path in sorted(Path("edge_agent").rglob("_*kernel.py"))
]
# Cython's support for arrays is compiled once, which more than halves the time of a build.
shared = Extension(
    "wearline._cython_support", ["build/cython/_cython_support.c"], extra_compile_args=FLAGS
)
Path("build/cython").mkdir(parents=True, exist_ok=True)
modules = cythonize(
    [*kernels, shared],
    shared_utility_qualified_name=shared.name,
    build_dir="build/cython",
    include_path=["edge_agent"],
    compiler_directives={
        "language_level": 3,
        "boundscheck": False,
        "wraparound": False,
        "initializedcheck": False,
        "cdivision": True,
    },
)
if sysconfig.get_platform().endswith("-x86_64"):
    modules += [wide_twin(module) for module in modules if module.name.endswith(WIDE)]

firmware = [f"wearline_firmware.{name}" for name in find_namespace_packages("firmware_py")]
packages = [*find_namespace_packages("edge_agent"), *find_namespace_packages("server"), *firmware]

setup(
    packages=["wearline_firmware", *(name for name in packages if "__pycache__" not in name)],
    package_dir={
        "wearline": "edge_agent/wearline",
        "wearline_server": "server/wearline_server",
        "wearline_firmware": "firmware_py",
    },
    package_data={
        "": ["py.typed", "*.css", "*.html", "*.js", "*.mako", "*.pxd", "*.svg", "*.toml"]
    },
    options={"build_ext": {"parallel": True}},
    ext_modules=modules,
)
