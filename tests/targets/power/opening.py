"""Cuts the power at every step of making a node's database, and of migrating release 1.0's."""

import multiprocessing
import shutil
import signal

from tests.support.environment import ROOT
from tests.targets.power.card import Card
from tests.targets.power.counting import check_whole
from wearline.node.store.writer import Store

RELEASED = ROOT / "tests/release/v1_0/node.sqlite"
TRIES_A_STEP = 4


def _open(database):
    with Store.open(database, "n"):
        pass


def _open_when_told(database, go):
    go.wait()
    _open(database)


def cut_at_every_step(folder, before, seed):
    """Returns the cuts. `before` is the database on the card, if there is one."""
    image, mount, cuts = folder / "image", folder / "card", []
    forking = multiprocessing.get_context("fork")

    def lay_image():
        shutil.rmtree(image, ignore_errors=True)
        image.mkdir(parents=True)
        if before:
            shutil.copyfile(before, image / "node.db")

    lay_image()
    expected = check_whole(image / "node.db") if before else []
    step = 0
    while not cuts or cuts[-1].during != "nothing":
        step += 1
        for attempt in range(TRIES_A_STEP):
            lay_image()
            with Card(image, mount, f"{seed} {step} {attempt}") as card:
                go = forking.Event()
                opener = forking.Process(target=_open_when_told, args=(mount / "node.db", go))
                opener.start()
                card.cut_later(opener.pid, step)
                go.set()
                opener.join()
                # The card kills it a moment before it says that it is off.
                assert opener.exitcode in (0, -signal.SIGKILL)
                cuts.append(card.cut())
            _open(image / "node.db")
            assert check_whole(image / "node.db") == expected, cuts[-1]
    return cuts
