import re

from twin.cli import GROUPS


def test_help_shows_every_command_in_its_group(twin_command):
    status, out, _ = twin_command("--help")
    panels = dict(re.findall(r"^[╭┌]─ (.+?) ─+[╮┐]\n(.*?)^[╰└]", out, re.MULTILINE | re.DOTALL))
    del panels["Options"]
    shown = [(title, tuple(re.findall(r"^│ (\w+)", rows, re.MULTILINE))) for title, rows in panels.items()]
    assert (status, shown) == (0, list(GROUPS.items()))
