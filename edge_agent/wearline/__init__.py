"""Rainflow counting with dwell, fatigue damage and history reduction."""

import importlib
import sys
from typing import TYPE_CHECKING

from wearline._moved import MovedModules
from wearline._wide_kernels import WideKernels
from wearline.errors import InputError, WearlineError

__all__ = ["Counter", "HalfCycles", "InputError", "WearlineError", "__version__", "count"]

__version__ = "1.1.0"

sys.meta_path.append(MovedModules())
sys.meta_path.insert(0, WideKernels())

if TYPE_CHECKING:
    from wearline.fatigue.counting.counter import Counter, count
    from wearline.fatigue.half_cycles import HalfCycles
else:
    # These load on first use, so that the command line can set NumPy up before it is imported.
    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(f"module 'wearline' has no attribute {name!r}")
        globals()[name] = getattr(
            importlib.import_module("wearline.fatigue.counting.counter"), name
        )
        return globals()[name]

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
