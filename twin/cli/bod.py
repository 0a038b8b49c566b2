"""`twin bod`"""

from pathlib import Path
from typing import Annotated

import typer

from twin.cli.file_options import FileFlags, reads_tables
from twin.cli.options import ColumnOption, JsonOption


@reads_tables
def command(
    file: Annotated[Path, typer.Argument(help="A table with the columns day and bod (mg/L used since day 0).")],
    plot: Annotated[Path | None, typer.Option(help="Draw the curves and residuals: .png, .svg or .pdf.")] = None,
    as_json: JsonOption = False,
    column: ColumnOption = None,
    *,
    file_flags: FileFlags,
) -> None:
    """Find the ultimate BOD and its rate from a BOD test, by seven methods."""
    from twin.design import fit_bod_file, reports

    fit = fit_bod_file(file, file_flags.over(), column)
    if plot:
        from twin.design.bod_plot import plot_bod
        from twin.plots import save

        save(plot_bod(fit), plot)
    reports.show(reports.bod_document(fit) if as_json else reports.bod_tables(fit), fit.warnings)
