import re
from pathlib import Path

import pytest
import typer
from typer.testing import CliRunner

from connectors.errors import InputError
from connectors.files.settings import FileSettings, TableSettings
from twin.cli.file_options import FileFlags, reads_recordings, reads_tables
from twin.cli.help import with_plain_help


def run(decorator, *arguments):
    seen = []

    def command(data: list[Path], quiet: bool = typer.Option(False, "--quiet"), *, file_flags: FileFlags):
        seen.append(file_flags.over(FileSettings(decimal="comma", sheet="May")))

    application = typer.Typer(add_completion=False)
    application.command()(decorator(command))
    return CliRunner().invoke(with_plain_help(application), list(arguments), catch_exceptions=False), seen


def test_a_flag_wins_over_the_plant_file_and_the_other_settings_stay():
    _, (settings,) = run(reads_recordings, "a.csv", "--sheet", "2", "--thousands", "A", "--thousands", "B")
    assert settings == FileSettings(decimal="comma", sheet="2", thousands=("A", "B"))


def test_every_key_of_the_files_table_is_a_flag_for_recordings():
    shown = run(reads_recordings, "--help")[0].output
    assert all(f"--{key.replace('_', '-')}" in shown for key in TableSettings.model_fields)
    assert "--date-order" not in run(reads_tables, "--help")[0].output


def test_a_wrong_value_names_its_flag():
    with pytest.raises(InputError, match="--timezone: 'Mars' is not a time zone"):
        run(reads_recordings, "a.csv", "--timezone", "Mars")


def test_help_shows_no_python_types():
    shown = run(reads_recordings, "--help")[0].output
    assert "[OPTIONS] DATA... " in shown and not re.search(r"[<{]", shown)


def test_in_the_plant_file_a_number_needs_no_quotes():
    numbers = {"sheet": 2, "time_column": 1, "tag_column": 2, "value_column": 3, "thousands": [3]}
    quoted = FileSettings(sheet="2", time_column="1", tag_column="2", value_column="3", thousands="3")
    assert FileSettings.model_validate(numbers) == quoted
