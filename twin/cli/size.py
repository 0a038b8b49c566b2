"""`twin size aeration|basin|lagoon`"""

from pathlib import Path
from typing import Annotated, Any

import typer

from connectors.errors import InputError
from twin.cli.assignments import assignments
from twin.cli.file_options import FileFlags, reads_tables
from twin.cli.options import ColumnOption, JsonOption
from twin.cli.writing import writing

command = typer.Typer(no_args_is_help=True, help="Size an aeration tank, an activated-sludge basin or a lagoon.")

FlowOption = Annotated[str | None, typer.Option(metavar="QUANTITY", help='Influent flow, such as "35000 m3/d".')]
BodOption = Annotated[str | None, typer.Option(metavar="QUANTITY", help='Influent BOD5, such as "250 mg/L".')]
SetOption = Annotated[
    list[str] | None, typer.Option("--set", metavar="NAME=VALUE", help='Change a setting, such as "depth=15 ft".')
]
ListOption = Annotated[bool, typer.Option("--list", help="List the settings and their defaults.")]


@command.command()
def aeration(
    flow: FlowOption = None,
    bod: BodOption = None,
    changes: SetOption = None,
    list_settings: ListOption = False,
    refit: Annotated[bool, typer.Option("--refit", help="Refit the explicit formulas to your assumptions.")] = False,
    plant: Annotated[Path | None, typer.Option(help="Write the design to this new plant file.")] = None,
    as_json: JsonOption = False,
) -> None:
    """Volume, sludge, oxygen, air, diffusers, blower power and kLa of a mixed tank (Yetilmezsoy 2017)."""
    from twin.design import plant_file, refit_formulas, reports, size_aeration
    from twin.design.aeration_basis import AerationBasis

    if list_settings:
        return reports.show_settings(AerationBasis, as_json)
    design = size_aeration(**_settings(changes, flow=flow, bod=bod))
    refitted = refit_formulas(design.basis) if refit else None
    notes = list(design.warnings)
    if plant:
        _write_new(plant, plant_file(design))
        notes.append(f"Wrote {plant}. Run it with: twin simulate {plant}")
    report = reports.aeration_document if as_json else reports.aeration_tables
    return reports.show(report(design, refitted), notes)


@command.command("basin", help="An activated-sludge basin, from its BOD load (Sibil et al. 2014).")
@command.command("lagoon", help="An aerated lagoon, from first-order BOD removal (Sibil et al. 2014).")
@reads_tables
def tanks(
    context: typer.Context,
    flow: FlowOption = None,
    bod: BodOption = None,
    test: Annotated[
        Path | None, typer.Option(help="In place of --bod: a BOD test, as for `twin bod`. Sizes by each method.")
    ] = None,
    changes: SetOption = None,
    list_settings: ListOption = False,
    as_json: JsonOption = False,
    column: ColumnOption = None,
    *,
    file_flags: FileFlags,
) -> None:
    from twin.design import fit_bod_file, reports, size_basin, size_by_method, size_lagoon
    from twin.design.tanks import BasinBasis, LagoonBasis

    size, basis = (size_basin, BasinBasis) if context.info_name == "basin" else (size_lagoon, LagoonBasis)
    if list_settings:
        return reports.show_settings(basis, as_json)
    settings = _settings(changes, flow=flow, bod=bod)
    if ("bod" in settings) == (test is not None):
        raise InputError('give either --bod, such as "250 mg/L", or --test with the file of a BOD test')
    if test is None:
        design = size(**settings)
        return reports.show(reports.tanks_document(design) if as_json else reports.tanks_tables(design))
    fit = fit_bod_file(test, file_flags.over(), column)
    report = reports.by_method_document if as_json else reports.by_method_tables
    return reports.show(report(size_by_method(size, fit, **settings)), fit.warnings)


def _settings(changes: list[str] | None, **flags: str | None) -> dict[str, Any]:
    """`--flow 1` is short for `--set flow=1`."""
    given = [f"{name}={value}" for name, value in flags.items() if value is not None]
    return assignments("--set", [*given, *(changes or ())])


def _write_new(path: Path, text: str) -> None:
    if path.exists():
        raise InputError(f"{path} exists, and is left as it is; delete it or choose another name")
    with writing("--plant", path):
        path.write_text(text, encoding="utf-8")
