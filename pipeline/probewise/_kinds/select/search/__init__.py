"""The policies in which each trial informs its neighbours."""
