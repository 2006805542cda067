import math
from pathlib import Path
from typing import TYPE_CHECKING

import click

from wearline.display.terminal import Format, format_option, print_json, print_rows
from wearline.errors import InputError

if TYPE_CHECKING:
    from wearline.node.account.entries import Period
    from wearline.node.corrections.rescoring import Rescored


@click.command("rescore")
@click.argument("database", type=click.Path(path_type=Path))
@click.option("--channel", help="The channel's name. Not needed if there is only one.")
@click.option(
    "--model",
    "model_path",
    type=click.Path(path_type=Path),
    help="A model file. Default: the model that the channel uses now.",
)
@click.option("--period", "numbers", type=int, multiple=True, help="Only this period. Repeatable.")
@click.option("--life", type=click.IntRange(min=1), help="An earlier life. Default: the current.")
@click.option("--scale", type=float, default=1.0, help="Multiply the stored load by this.")
@click.option("--offset", type=float, default=0.0, help="Then add this.")
@click.option("--unit", help="The unit that the load was really in.")
@click.option(
    "--apply",
    is_flag=True,
    help="Put the new scores of ended periods into the total. Stop the agent first.",
)
@format_option()
def command(
    database: Path,
    channel: str | None,
    model_path: Path | None,
    numbers: tuple[int, ...],
    life: int | None,
    scale: float,
    offset: float,
    unit: str | None,
    apply: bool,
    output_format: Format,
) -> None:
    """Score the cycles in a node's DATABASE again, under another model or scale."""
    from wearline.node.corrections.amendments import apply_rescoring
    from wearline.node.corrections.rescoring import Correction, rescore
    from wearline.node.reader import NodeReader
    from wearline.node.store.writer import Store
    from wearline.pipeline.model_file import load_model

    if not (scale and math.isfinite(scale) and math.isfinite(offset)):
        raise InputError("--scale and --offset must be finite, and --scale cannot be 0.")
    if apply and (model_path or life):
        raise InputError(
            "--apply scores the current life under the channel's own model. Change the model in "
            "the config, start and stop the agent, and leave out --model and --life."
        )
    correction = Correction(scale, offset, unit)
    with Store.open(database) if apply else NodeReader(database) as node:
        report = node.channel(channel)
        name = report.channel
        periods = _choose(node.periods(name), life or report.life, numbers)
        if correction != Correction() and len(periods) > 1 and not numbers:
            raise InputError("say with --period which periods had the wrong scale or unit.")
        model = load_model(model_path) if model_path else node.account(name).model
        if apply and not (periods := [each for each in periods if each.period != report.period]):
            raise InputError(
                "only a period that has ended can be restated. Correct the config, then start and "
                "stop the agent."
            )
        results = rescore(node, name, periods, model, correction)
        if isinstance(node, Store):
            apply_rescoring(node, name, results)
    _print(results, output_format)


def _choose(periods: list["Period"], life: int, numbers: tuple[int, ...]) -> list["Period"]:
    if not (of_life := [period for period in periods if period.life == life]):
        raise InputError(f"there is no life {life}: the channel is in life {periods[-1].life}.")
    if unknown := set(numbers) - {period.period for period in of_life}:
        span = f"{of_life[0].period} to {of_life[-1].period}"
        raise InputError(f"life {life} has no period {min(unknown)}. Its periods are {span}.")
    return [period for period in of_life if period.period in numbers or not numbers]


def _print(results: list["Rescored"], output_format: Format) -> None:
    rows = [
        {"period": period.period, "half_cycles": tally.half_cycles, "recorded": period.damage}
        | {"damage": tally.damage, "low": low, "high": high}
        for period, tally, low, high in results
    ]
    total = {key: sum(row[key] for row in rows) for key in rows[0] if key != "period"}
    if output_format == "json":
        print_json(total | {"periods": rows})
    elif output_format == "csv":
        print_rows(rows, "csv")
    else:
        print_rows([*rows, {"period": "all", **total}], "table")
