import dataclasses
import logging
import signal
from pathlib import Path

import click

from wearline.cli.node._options import config_option
from wearline.node.machine.wakeup import Wakeup


@click.command("agent")
@config_option
def command(config_path: Path) -> None:
    """Count and score a node's sensors, until stopped.

    SIGTERM or Ctrl-C commits everything and exits 0.
    """
    wakeup = Wakeup()
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda *_: wakeup.request_stop())
    logging.basicConfig(level=logging.INFO, format="%(asctime)s %(levelname)s %(message)s")
    # A log on a full disk must not fill standard error with reports of its own failure.
    logging.raiseExceptions = False

    from wearline.cli.node._replay import desk_reader
    from wearline.node.agent.main_loop import run_agent
    from wearline.node.config import load_config
    from wearline.node.store.writer import prepare_apart

    config = load_config(config_path)
    prepare_apart(config.database_path, config.node.id)
    run_agent(
        config,
        wakeup,
        lambda context: dataclasses.replace(context, read_recording=desk_reader()),
    )
