"""`wearline vibration`. Each module here without an underscore holds one subcommand."""

import click

from wearline.cli.vibration import (
    convergence,
    damage,
    distribution,
    equivalent,
    failure,
    fds,
    fit_jiang,
    fit_sn,
    life,
    moments,
    psd,
)

_SUBCOMMANDS = (
    convergence,
    damage,
    distribution,
    equivalent,
    failure,
    fds,
    fit_jiang,
    fit_sn,
    life,
    moments,
    psd,
)

command = click.Group(
    "vibration",
    {
        module.__name__.rpartition(".")[2].replace("_", "-"): module.command
        for module in _SUBCOMMANDS
    },
    help="Random vibration: spectra, damage from a PSD, S-N curves and test design.",
)
