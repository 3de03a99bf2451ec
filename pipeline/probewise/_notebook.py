"""A report as the output of a notebook's cell."""

import re

# Its own colours, since the plots are drawn on white whatever the notebook's theme.
_FRAME = """
  max-width: 62rem; padding: .1rem 1rem 1rem; color: #1f2933; background: #fff;
  h1, h2, table, tr, pre { color: inherit !important; background: none !important; }
  table { margin-left: 0 !important; }
"""


def embedded(page: str) -> str:
    """The report's body, with its style confined to it."""
    style, body = (re.search(f"<{tag}>(.*)</{tag}>", page, re.DOTALL) for tag in ("style", "body"))
    assert style is not None and body is not None
    return (
        f"<style>.probewise-report {{ {_FRAME} {style[1]} }}</style>"
        f'<div class="probewise-report tex2jax_ignore mathjax_ignore">{body[1]}</div>'
    )
