"""`wearline check`"""

from pathlib import Path

import click

from wearline.cli.node._options import config_option
from wearline.display.terminal import Format, format_option, print_rows
from wearline.errors import WearlineError


@click.command()
@config_option
@click.option(
    "--seconds",
    type=click.FloatRange(0.1, 3600),
    default=5.0,
    show_default=True,
    help="The longest to wait for readings and for the broker.",
)
@format_option()
def command(config_path: Path, seconds: float, output_format: Format) -> None:
    """Validate a config, show live readings and try the broker.

    Nothing is stored or left on the broker, and a running agent keeps its ports.
    """
    from wearline.cli.node._probe import Finding, probe
    from wearline.node.config import load_config

    config = load_config(config_path)
    findings = [Finding("config", "ok", f"{config_path} is valid."), *probe(config, seconds)]
    print_rows([finding._asdict() for finding in findings], output_format)
    if failed := dict.fromkeys(f.part for f in findings if f.result == "failed"):
        raise WearlineError(f"the check failed for {', '.join(failed)}.")
