"""Charts and the logo, as pictures in a line of text."""

import io
from typing import Any

from docx.opc.constants import RELATIONSHIP_TYPE
from docx.opc.packuri import PackURI
from docx.opc.part import Part
from docx.oxml.ns import nsmap
from PIL import Image

from auditapp.domain.errors import InputError
from auditapp.render.blocks import Painter
from auditapp.render.word.markup import FIRST_ID, quoted

_DPI = 200
_EMU_IN_A_TWIP = 635


def check_logo(logo: bytes | None) -> None:
    """Raises InputError unless a Word file can show it.

    Word needs a bitmap beside every SVG picture, and nothing that we depend on can draw one.
    """
    try:
        if logo:
            Image.open(io.BytesIO(logo), formats=("PNG", "JPEG")).load()
    except (OSError, SyntaxError, Image.DecompressionBombError):
        raise InputError(
            "A Word report cannot show this logo, because it is an SVG file or is not a readable "
            "picture. Give --logo a PNG or JPEG file."
        ) from None


def drawn(painter: Painter) -> bytes:
    from auditapp.render import images  # checking a template needs no matplotlib

    with images.chart_style():
        figure = images.figure_of(painter)
        figure.savefig(image := io.BytesIO(), format="png", dpi=_DPI, metadata={"Software": None})
    return image.getvalue()


def picture(part: Any, content: bytes, description: str, box: tuple[float, float]) -> str:
    """Stores it with the document's `part`, and gives a run that shows it as large as fits."""
    with Image.open(io.BytesIO(content)) as image:
        form = "png" if image.format == "PNG" else "jpeg"
        scale = _EMU_IN_A_TWIP * min(box[0] / image.width, box[1] / image.height)
        size = f'cx="{int(scale * image.width)}" cy="{int(scale * image.height)}"'
    number = FIRST_ID + len(part.rels)
    stored = Part(PackURI(f"/word/media/report{number}.{form}"), f"image/{form}", content)
    key = part.relate_to(stored, RELATIONSHIP_TYPE.IMAGE)
    name = f'id="{number}" name="Picture {number}" descr={quoted(description)}'
    return (
        '<w:r><w:drawing><wp:inline distT="0" distB="0" distL="0" distR="0">'
        f"<wp:extent {size}/><wp:docPr {name}/>"
        '<wp:cNvGraphicFramePr><a:graphicFrameLocks noChangeAspect="1"/></wp:cNvGraphicFramePr>'
        f'<a:graphic><a:graphicData uri="{nsmap["pic"]}"><pic:pic>'
        f"<pic:nvPicPr><pic:cNvPr {name}/><pic:cNvPicPr/></pic:nvPicPr>"
        f'<pic:blipFill><a:blip r:embed="{key}"/><a:stretch><a:fillRect/></a:stretch>'
        f'</pic:blipFill><pic:spPr><a:xfrm><a:off x="0" y="0"/><a:ext {size}/></a:xfrm>'
        '<a:prstGeom prst="rect"><a:avLst/></a:prstGeom></pic:spPr>'
        "</pic:pic></a:graphicData></a:graphic></wp:inline></w:drawing></w:r>"
    )
