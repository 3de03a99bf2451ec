"""Shows where a run stands: a bar in a terminal or a notebook, a line now and then in a log."""

import contextlib
import html
import re
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from typing import Any

from rich.console import Console, Group
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

# Takes the content of progress.json.
Display = Callable[[dict[str, Any]], None]
_LOG_SECONDS = 30
_BAR_WIDTH = 24


def in_notebook() -> bool:
    """Whether this process is the kernel of Jupyter, or of one of its kin."""
    ipython = sys.modules.get("IPython")
    return ipython is not None and hasattr(ipython.get_ipython(), "kernel")


def progress_display(shown: bool) -> AbstractContextManager[Display]:
    """A display that suits where the program runs. A bar goes away at the end."""
    if not shown:
        return contextlib.nullcontext(lambda standing: None)
    if in_notebook():
        return _in_notebook()
    console = Console(stderr=True, markup=False, highlight=False)
    return _in_terminal(console) if console.is_terminal else _in_log(console)


@contextlib.contextmanager
def _in_terminal(console: Console) -> Iterator[Display]:
    def display(standing: dict[str, Any]) -> None:
        first, *others = map(Text, _lines(standing))
        row = Table.grid(padding=(0, 1))
        row.add_row(ProgressBar(standing["budget"], standing["trials"], _BAR_WIDTH), first)
        live.update(Group(row, *others))

    with Live(console=console, transient=True, refresh_per_second=4) as live:
        yield display


@contextlib.contextmanager
def _in_log(console: Console) -> Iterator[Display]:
    logged = time.monotonic()

    def display(standing: dict[str, Any]) -> None:
        nonlocal logged
        if time.monotonic() - logged > _LOG_SECONDS:
            logged = time.monotonic()
            console.print(" ".join(_lines(standing)), soft_wrap=True)

    yield display


@contextlib.contextmanager
def _in_notebook() -> Iterator[Display]:
    """Plain HTML that is replaced in place, which needs no widgets."""
    from IPython.display import DisplayHandle

    def display(standing: dict[str, Any]) -> None:
        lines, budget = _lines(standing), standing["budget"]
        extent = f' value="{standing["trials"]}" max="{budget}"' if budget else ""
        page = f"<progress{extent}></progress> {'<br>'.join(map(html.escape, lines))}"
        # The classes keep a `$` in a label from being read as mathematics.
        page = f'<div class="tex2jax_ignore mathjax_ignore">{page}</div>'
        handle.update({"text/html": page, "text/plain": "\n".join(lines)}, raw=True)

    handle = DisplayHandle()
    handle.display({"text/plain": ""}, raw=True)
    try:
        yield display
    finally:
        handle.update({"text/plain": ""}, raw=True)


def _lines(standing: dict[str, Any]) -> list[str]:
    lines = standing["sentence"], *standing["choice_sentences"]
    return [re.sub(r"[\x00-\x1f\x7f-\x9f]", "?", line) for line in lines]
