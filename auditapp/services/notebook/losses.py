"""Losses and the options for reading them, as Python gives them."""

from collections.abc import Mapping
from datetime import date
from typing import Any

import numpy as np

from auditapp.domain.errors import InputError
from auditapp.domain.read_options import ReadOptions
from auditapp.ingest.records.losses import read_losses
from auditapp.services.notebook import frames
from auditapp.services.read_settings import read_options
from auditapp.services.references import checked_name
from auditapp.services.sources import LossSource


def as_typed(reading: Mapping[str, Any]) -> dict[str, Any]:
    """With each number and date as it would be typed on the command line."""
    typed = dict(reading)
    for key, value in reading.items():
        if isinstance(value, float):
            typed[key] = np.format_float_positional(value, trim="-")
        elif isinstance(value, date):
            typed[key] = frames.cell_text(value).partition(" ")[0]
    return typed


def from_frame(frame: object, name: str | None, options: ReadOptions) -> LossSource:
    content = frames.frame_as_csv(frame)
    options = options.overlaid(read_options(frames.LAYOUT))
    # A specification may have been written for the workbook that the frame was read from.
    options = options.model_copy(update={"sheet": None, "members": ()})
    try:
        data = read_losses(content, frames.SOURCE_NAME, options)
    except InputError as error:
        error.args = (f"{error}\n{frames.WHERE_ROWS_ARE}",)
        raise
    return LossSource(checked_name("dataframe" if name is None else name), content, data)
