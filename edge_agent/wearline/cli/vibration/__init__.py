"""`wearline vibration`. Each module here without an underscore holds one subcommand."""

import importlib
import pkgutil

import click

command = click.Group(
    "vibration",
    {
        module.name.replace("_", "-"): importlib.import_module(f"{__name__}.{module.name}").command
        for module in pkgutil.iter_modules(__path__)
        if not module.name.startswith("_")
    },
    help="Random vibration: spectra, damage from a PSD, S-N curves and test design.",
)
