"""A report as the output of a notebook's cell."""

import re


def embedded(page: str) -> str:
    """The report's body, with its style confined to it."""
    style, body = (re.search(f"<{tag}>(.*)</{tag}>", page, re.DOTALL) for tag in ("style", "body"))
    assert style is not None and body is not None
    # Its own colours, since the plots are drawn on white whatever the notebook's theme.
    frame = "max-width: 62rem; padding: .1rem 1rem 1rem; color: #1f2933; background: #fff"
    return (
        f"<style>.probewise-report {{ {style[1]} }}</style>"
        f'<div class="probewise-report tex2jax_ignore mathjax_ignore" style="{frame}">'
        f"{body[1]}</div>"
    )
