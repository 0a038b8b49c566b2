"""The files that a command is asked to write."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryFile

from connectors.errors import InputError

_NO_WEB_PAGES = (".pdf", ".doc", ".docx", ".xlsx", ".png", ".toml", ".csv", ".sqlite")


def require_page_name(flag: str, path: Path | None, what: str) -> None:
    if path and path.suffix.lower() in _NO_WEB_PAGES:
        raise InputError(f"{flag}: {what} is a web page, so name it {path.stem}.html; a browser prints it as a PDF")


def refuse_to_overwrite(outputs: dict[str, Path | None], inputs: list[Path]) -> None:
    taken = list(inputs)
    for flag, path in outputs.items():
        if path is None:
            continue
        if path.is_dir():
            raise InputError(f"{flag}: {path} is a folder; name a file")
        for other in taken:
            if path.resolve() == other.resolve() or (path.exists() and other.exists() and path.samefile(other)):
                raise InputError(f"{flag}: that would overwrite {other}; name a new file")
        taken.append(path)


def require_folder(out: Path) -> None:
    """Before the work, so that minutes of it are not lost."""
    try:
        out.mkdir(parents=True, exist_ok=True)
        TemporaryFile(dir=out).close()
    except OSError as error:
        raise InputError(f"--out: cannot write into {out}: {error.strerror}; choose another folder") from None


@contextmanager
def writing(flag: str, path: Path) -> Iterator[None]:
    """Makes the file's folder. A failure to write is taken for a wrong path."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield
    except OSError as error:
        raise InputError(f"{flag}: cannot write {path}: {error.strerror}") from None
