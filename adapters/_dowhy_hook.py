"""Registers with DoWhy whenever it is imported, without importing it."""


def install() -> None:
    """Called once, when the package is imported."""
