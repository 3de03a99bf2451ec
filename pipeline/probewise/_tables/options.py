"""The keys that settle what a file leaves open, and the limits on what is read."""

import codecs
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field, PositiveInt, field_validator

MAX_COLUMNS = 20_000
MAX_CELLS = 200_000_000  # of a table held whole; batches have no limit
MAX_LINE_CHARACTERS = 2**24
MAX_WORKBOOK_BYTES = 2**30  # unzipped
MAX_WORKBOOK_CELLS = 50_000_000


class ReadOptions(BaseModel):
    """How to read a table. A key is needed only where a message asks for it."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    encoding: str | None = Field(default=None, description='Such as "cp1252".')
    separator: str | None = Field(
        default=None, description='One character; " " means runs of blanks.'
    )
    decimal: Literal[".", ","] | None = Field(default=None, description="The decimal mark.")
    header: int | None = Field(
        default=None,
        ge=0,
        strict=True,
        description="The line of the column names; 0 if there is none.",
    )
    sheet: str | int | None = Field(
        default=None, description="A workbook's sheet, by name or from 1."
    )
    date_order: Literal["day-first", "month-first", "year-first"] | None = Field(
        default=None, description="How to read 01/02/24."
    )
    missing: tuple[str | int | float, ...] = Field(
        default=(), description="More marks of a gap: [-999]."
    )
    labels: tuple[str, ...] = Field(default=(), description="Columns that are text, as written.")
    numbers: tuple[str, ...] = Field(default=(), description="Columns that are numbers: 007 is 7.")
    columns: tuple[str, ...] = Field(default=(), description="The only columns to read.")
    ignore: tuple[str, ...] = Field(default=(), description="Columns to leave out.")
    skip_lines: tuple[PositiveInt, ...] = Field(default=(), description="Lines to leave out.")
    keep_lines: tuple[PositiveInt, ...] = Field(
        default=(), description="Lines that are data, whatever they look like."
    )

    @property
    def named_columns(self) -> tuple[str, ...]:
        """Every column that a key names."""
        return self.labels + self.numbers + self.columns + self.ignore

    @field_validator(
        "missing",
        "labels",
        "numbers",
        "columns",
        "ignore",
        "skip_lines",
        "keep_lines",
        mode="before",
    )
    @classmethod
    def _one_or_more(cls, given: Any) -> Any:
        return [given] if isinstance(given, str | int | float) else given

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, encoding: str | None) -> str | None:
        if encoding is None:
            return None
        try:
            "".encode(encoding)
            return codecs.lookup(encoding).name
        except (LookupError, UnicodeError):
            raise ValueError(f'{encoding!r} is not an encoding, such as "cp1252"') from None

    @field_validator("separator")
    @classmethod
    def _one_character(cls, separator: str | None) -> str | None:
        if separator is None:
            return None
        separator = {"tab": "\t", "\\t": "\t"}.get(separator, separator)
        if len(separator) != 1 or not separator.isascii() or separator in '"\r\n\0':
            raise ValueError('a separator is one character, such as ";" or "\\t"')
        return separator


class Release1Options(ReadOptions):
    """For a study that release 1 began.

    Its journal refers to alternatives, arms and rows by position, so its tables must go on giving
    the rows, columns and types that they gave then.
    """
