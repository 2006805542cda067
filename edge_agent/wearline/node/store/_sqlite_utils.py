"""sqlite-utils, imported without pandas.

It loads pandas wherever that is installed, only to learn its column types. On a node that would
double the agent's memory and add seconds to its start.
"""

import sys

_hide_pandas = "pandas" not in sys.modules
if _hide_pandas:
    sys.modules["pandas"] = None  # type: ignore[assignment]
try:
    from sqlite_utils import Database as Database
    from sqlite_utils import Migrations as Migrations
finally:
    if _hide_pandas:
        del sys.modules["pandas"]
