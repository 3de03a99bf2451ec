"""What commands print, and how they end."""

import contextlib
import json
import logging
import os
import re
import signal
import sys
import warnings
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import typer

from probewise._report import words
from probewise_algorithms.errors import InputError, RunError

if TYPE_CHECKING:
    from probewise._result import Result


@contextlib.contextmanager
def exit_status(on_interrupt: str = "Interrupted.") -> Iterator[None]:
    """2 for bad input, 1 for a failure, 130 for Ctrl-C. What the block prints goes to stderr."""
    handler = signal.signal(signal.SIGTERM, signal.default_int_handler)
    log, printer = logging.getLogger("probewise"), _Printer()
    log.addHandler(printer)
    try:
        with _stdout_to_stderr(), warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: say(f"Warning: {message}", error=True)
            yield
    except (InputError, RunError, OSError) as error:
        say(f"Error: {error}", error=True)
        raise typer.Exit(2 if isinstance(error, InputError) else 1) from None
    except KeyboardInterrupt:
        say(on_interrupt, error=True)
        raise typer.Exit(130) from None
    finally:
        log.removeHandler(printer)
        signal.signal(signal.SIGTERM, handler)


class _Printer(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        say(record.getMessage(), error=True)


def say(text: str, *, error: bool = False) -> None:
    """Prints text. Control characters in a user's labels do not reach the terminal."""
    print(re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", "?", text), file=sys.stderr if error else None)


def say_json(content: Any) -> None:
    """Prints one JSON document."""
    print(json.dumps(content, indent=2))


def say_result(result: "Result") -> None:
    """Prints a study that has ended. A comparison opens with its verdict, as its report does."""
    summary, answer = result.summary, None
    if summary["repeats"] > 1 and len(summary["policies"]) > 1:
        # Here, so that commands start without SciPy.
        from probewise._report import comparison

        verdict = comparison.opening(result)
        answer = [*words.state(summary), f"{verdict.decision} {verdict.sureness}"]
        answer += words.choices(summary)
    say_summary(summary, answer)
    say(f"Report: {result.out}/report.html")


def say_summary(summary: Mapping[str, Any], answer: Sequence[str] | None = None) -> None:
    """Prints the answer, the comparison if there is one, and the cautions."""
    for line in (*(answer or words.answer(summary)), *words.notes(summary)):
        say(line)
    if sheet := next(iter(summary["policies"].values()))["recommendation"].get("sheet"):
        say_table(sheet)
    if summary["repeats"] * len(summary["policies"]) > 1:
        say_table(words.metric_rows(summary))
    for line in words.cautions(summary):
        say(f"Warning: {line}")


def say_table(rows: Sequence[Mapping[str, str]]) -> None:
    """Prints aligned columns under their names."""
    lines = [list(rows[0]), *(list(row.values()) for row in rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        say("  ".join(map(str.ljust, line, widths)).rstrip())


@contextlib.contextmanager
def _stdout_to_stderr() -> Iterator[None]:
    """By descriptor too, since simulators print from C and from child processes."""
    sys.stdout.flush()
    saved = os.dup(1)
    os.dup2(2, 1)
    try:
        with contextlib.redirect_stdout(sys.stderr):
            yield
    finally:
        sys.stdout.flush()
        os.dup2(saved, 1)
        os.close(saved)
