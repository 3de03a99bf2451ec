"""Test problems with a known truth."""
