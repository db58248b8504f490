"""``marketeq warmup``, which scripts written for earlier releases still call."""

import click

from marketeq._cli._streams import json_option, print_json


@click.command("warmup")
@json_option
def command(as_json: bool) -> None:
    """Do nothing: the inner loops are compiled when marketeq is installed."""
    if as_json:
        print_json({"status": "done", "seconds": 0.0, "kernels": []})
    else:
        click.echo("Nothing to do: the inner loops are compiled when marketeq is installed.")
