"""Ansätze whose gates are found by a search."""
