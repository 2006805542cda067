"""`python -m wearline_server.demo.tether FOLDER ARGUMENTS`: `wearline`, tied to its parent.

Standard input ends when the parent does, even if that was killed outright and could not tidy up.
"""

import os
import shutil
import sys
import threading

from wearline.cli import main


def _follow_parent(folder: str) -> None:
    os.read(sys.stdin.fileno(), 1)
    shutil.rmtree(folder, ignore_errors=True)
    os._exit(1)


if __name__ == "__main__":
    threading.Thread(target=_follow_parent, args=sys.argv[1:2], daemon=True).start()
    main(sys.argv[2:], prog_name="wearline")
