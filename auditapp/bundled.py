"""Finds the folders that sit inside the package in a wheel, and beside it in a checkout."""

from pathlib import Path
from typing import Literal


def bundled_folder(name: Literal["alembic", "migrations", "templates"]) -> Path:
    package = Path(__file__).resolve().parent
    in_wheel = package / "_bundled"
    return (in_wheel if in_wheel.is_dir() else package.parent) / name
