"""Finds installed fonts for the characters that the default font lacks."""

from functools import cache

from matplotlib import font_manager
from matplotlib.ft2font import FT2Font


@cache
def families_for(characters: frozenset[int]) -> tuple[str, ...]:
    """Font families that between them draw as many of these code points as can be drawn."""
    missing, families = set(characters), []
    # Matplotlib's own list is cached on disk, and lacks whatever was installed since.
    for path in sorted(font_manager.findSystemFonts(), key=lambda p: ("Regular" not in p, p)):
        try:
            font = FT2Font(path)
            drawn = {code for code in missing if font.get_char_index(code)}
            # The system's last resort has a box for every character.
            if drawn and "lastresort" not in font.family_name.lower().replace(" ", ""):
                font_manager.fontManager.addfont(path)
                families.append(font.family_name)
                missing -= drawn
        except (OSError, RuntimeError):  # damaged, or a bitmap font
            continue
        if not missing:
            break
    return tuple(families)
