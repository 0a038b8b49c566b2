"""`twin papers`"""

import json
from typing import Annotated

import typer

from connectors.errors import InputError
from twin.cli.options import JsonOption


def command(
    names: Annotated[list[str] | None, typer.Argument(help="The papers' first authors. By default, all.")] = None,
    as_json: JsonOption = False,
    markdown: Annotated[bool, typer.Option("--markdown", help="Print the tables as Markdown.")] = False,
) -> None:
    """Set the papers' published figures beside ours, with how much they differ and why."""
    from rich.console import Console

    from simulators.papers import PAPERS, compare_with
    from simulators.papers.comparison import LEGEND

    if as_json and markdown:
        raise InputError("give --json or --markdown, not both")
    papers = {name.lower(): compare_with(name.lower()) for name in names or PAPERS}

    if as_json:
        print(json.dumps({name: [table.document() for table in tables] for name, tables in papers.items()}, indent=2))
    elif markdown:
        for name, tables in papers.items():
            print(f"## {PAPERS[name]}", *(table.markdown() for table in tables), sep="\n\n", end="\n\n")
    else:
        console = Console(markup=False, highlight=False)
        if not console.is_terminal:
            console.width = 240  # a file or a pager takes whole rows
        console.print(LEGEND)
        for name, tables in papers.items():
            console.print(f"\n{PAPERS[name]}", style="bold underline")
            for table in tables:
                console.print(f"\n{table.title}", style="bold")
                console.print(table.explanation, width=120)
                console.print(table.for_terminal(), *table.notes, sep="\n")
