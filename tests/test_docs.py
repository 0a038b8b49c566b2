import re
from pathlib import Path

import pytest
import typer

from twin import cli

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
COMMANDS = typer.main.get_command(cli._application(None))


def prose(page):
    return re.sub(r"^ *```.*?^ *```", "", page.read_text(encoding="utf-8"), flags=re.DOTALL | re.MULTILINE)


def anchors(page):
    """As GitHub makes them from the headings."""
    headings = re.findall(r"^#+ +(.+?) *$", prose(page), flags=re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def relative_links(page):
    links = re.findall(r"\]\(([^)\s]+)", re.sub(r"`[^`\n]*`", "", prose(page)))
    return [link for link in links if not re.match(r"\w+:", link)]


def resolves(link, page):
    path, _, anchor = link.partition("#")
    target = page.parent / path if path else page
    return target.exists() and (not anchor or anchor in anchors(target))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_relative_link_and_anchor_resolves(page):
    assert [link for link in relative_links(page) if not resolves(link, page)] == []


def test_a_missing_page_or_heading_is_noticed(tmp_path):
    page = tmp_path / "a.md"
    page.write_text("# `[web]` keys\n[a](#web-keys) [b](a.md#gone) [c](gone.md) [d](https://example.org)\n")
    assert [resolves(link, page) for link in relative_links(page)] == [True, False, False]


def test_the_index_lists_every_page():
    index = ROOT / "docs/README.md"
    assert {page.name for page in PAGES} - {link.partition("#")[0] for link in relative_links(index)} == {index.name}


def unknown_flags(line):
    """Of a line such as `twin size basin --flow …`."""
    command, words = COMMANDS, line.partition("#")[0].split()[1:]
    while words and hasattr(command, "commands") and not words[0].startswith("-"):
        command = command.commands[words.pop(0)]
    known = {"--help", *(flag for parameter in command.params for flag in parameter.opts)}
    return [word for word in words if word.startswith("--") and word not in known]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_example_command_has_its_flags(page):
    lines = re.findall(r"(?:^ {4}|^(?=twin )|`)(twin [a-z][^`\n]*)", page.read_text(encoding="utf-8"), re.MULTILINE)
    examples = [line for line in lines if "--" in line]
    assert {line: flags for line in examples if (flags := unknown_flags(line))} == {}


def test_a_flag_that_a_command_lacks_is_noticed():
    assert unknown_flags("twin size basin --flow 1 --refit  # --plant") == ["--refit"]


def test_every_source_file_that_is_named_exists():
    folders = ("twin", "connectors", "controllers", "simulators", "benchmarks", "deploy", "tests")
    sources = [path.as_posix() for folder in folders for path in (ROOT / folder).rglob("*.py")]
    named = {name for page in PAGES for name in re.findall(r"`([\w/]+\.py)`", prose(page))}
    assert named and [name for name in named if not any(path.endswith(f"/{name}") for path in sources)] == []
