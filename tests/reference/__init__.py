"""The manual's reference pages, made from the code. `python -m tests.reference` writes them."""

from pathlib import Path

from tests.reference import commands, keys, variables

DOCS = Path(__file__).parents[2] / "docs"
NOTICE = "<!-- `python -m tests.reference` writes this page from the code. Change the code, not the page. -->"


def pages():
    """The text that each file should have."""
    makers = {"keys.md": keys.page, "variables.md": variables.page, "commands.md": commands.page}
    return {DOCS / name: "\n\n".join([NOTICE, *page()]) + "\n" for name, page in makers.items()}
