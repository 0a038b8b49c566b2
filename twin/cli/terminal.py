"""What commands show alike: the width of their text, the next step, and a progress bar."""

import shutil
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from subprocess import list2cmdline


def text_width() -> int:
    return min(max(shutil.get_terminal_size((120, 0)).columns, 60), 120)


def check_next(plant_file: Path, data: list[Path]) -> str:
    """A name with spaces gets double quotes, which every shell takes."""
    return f"Then run: twin check {list2cmdline([plant_file, *data])}"


@contextmanager
def progress_bar(title: str, steps: int) -> Iterator[Callable[[], None]]:
    """Yields the function to call after each step."""
    if not sys.stderr.isatty():
        yield lambda: None
        return
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    console, columns = Console(stderr=True), (*Progress.get_default_columns(), MofNCompleteColumn())
    with Progress(*columns, console=console, refresh_per_second=2) as progress:
        bar = progress.add_task(title, total=steps)
        yield lambda: progress.advance(bar)
