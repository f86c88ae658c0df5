import base64
import io
from datetime import UTC, datetime
from pathlib import Path

import pikepdf
import pytest
from pikepdf import pdfa
from PIL import Image

from auditapp.render.html import _as_address
from auditapp.render.pdf import render_pdf


@pytest.mark.parametrize(("mode", "form"), [("RGB", "png"), ("RGBA", "png"), ("CMYK", "jpeg")])
def test_a_bitmap_inside_an_svg_logo_is_fit_for_an_archive(mode, form):
    Image.new("RGB", (30, 10), "teal").convert(mode).save(file := io.BytesIO(), form)
    bitmap = f"data:image/{form};base64,{base64.b64encode(file.getvalue()).decode()}"
    logo = (
        '<svg xmlns="http://www.w3.org/2000/svg" width="60" height="20">'
        f'<image width="60" height="20" href="{bitmap}"/></svg>'
    )
    html = f'<title>A report</title><img src="{_as_address(logo.encode())}">'
    Path("r.pdf").write_bytes(render_pdf(html, [], datetime(2025, 1, 1, tzinfo=UTC)))
    with pikepdf.open("r.pdf") as pdf:
        streams = [stream for stream in pdf.objects if isinstance(stream, pikepdf.Stream)]
        images = [stream for stream in streams if stream.get("/Subtype") == "/Image"]
        assert {image.Interpolate for image in images} == {False}
        assert "/DeviceCMYK" not in [image.ColorSpace for image in images]
    assert pdfa.validate_written("r.pdf", "3b").verdict == "pass"
