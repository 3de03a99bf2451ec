"""Beliefs that let each trial inform its neighbours."""
