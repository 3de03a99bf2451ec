"""The mathematics behind Probewise. Private: its names may change in any release."""

from probewise_algorithms.compiling import find_a_cache

find_a_cache()
