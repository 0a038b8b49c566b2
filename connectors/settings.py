"""The base of every section of a settings file."""

from pathlib import Path
from typing import Annotated, ClassVar
from zoneinfo import ZoneInfo

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, ValidationInfo


class Section(BaseModel):
    """Immutable, refuses unknown keys, and keeps the input out of its errors, since that may be a password.

    The docstring under each key goes into docs/keys.md. It may end with "Default: ...", for one that is worked out.
    """

    model_config = ConfigDict(
        extra="forbid", frozen=True, hide_input_in_errors=True, allow_inf_nan=False, defer_build=True
    )


def _from_settings_folder(path: Path, info: ValidationInfo) -> Path:
    return (info.context or {}).get("folder", Path()) / path.expanduser()


LocalPath = Annotated[Path, AfterValidator(_from_settings_folder)]
"""A path that, when relative, starts at the folder of the settings file."""


def _known_zone(name: str) -> str:
    try:
        return ZoneInfo(name).key
    except (KeyError, ValueError, OSError):
        raise ValueError(f'{name!r} is not a time zone; use a name such as "UTC" or "Etc/GMT-1"') from None


def _as_text(given: object) -> object:
    return str(given) if isinstance(given, int) else given


def _as_texts(given: object) -> object:
    return [_as_text(entry) for entry in (given if isinstance(given, list | tuple) else [given])]


ZoneName = Annotated[str, AfterValidator(_known_zone)]
NameOrNumber = Annotated[str, BeforeValidator(_as_text)]
Texts = Annotated[tuple[str, ...], BeforeValidator(_as_texts)]
"""One name or code, or a list of them. A number needs no quotes."""


class Address(Section):
    """Where a source has a signal."""

    is_analysis: ClassVar[bool] = False  # a laboratory's, which may be a result such as <0.1

    def in_own_unit(self, signal: str, value: float, unit: str) -> float | None:
        """A value that came with a unit, in the unit that the signal is declared in. None if that cannot be said.

        Only the application knows units, so its addresses replace this method.
        """
        return None

    def refuses_unit(self, signal: str, unit: str) -> bool:
        """Whether a value in this unit cannot be the signal's, as % cannot be a concentration."""
        return False
