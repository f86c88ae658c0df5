"""Blocks as a Word file: an editable copy, in our style or in that of a firm's own file."""

from auditapp.render.word.document import check_template, render_word
from auditapp.render.word.pictures import check_logo

__all__ = ["check_logo", "check_template", "render_word"]
