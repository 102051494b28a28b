"""Fixtures for other people's tests. pytest loads this in every run, so it imports little."""
