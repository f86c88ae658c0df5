"""A firm's logo, in a form that every renderer takes."""

import io

from auditapp.domain.errors import InputError

_MOST_PIXELS = (1200, 600)


def checked_logo(logo: bytes) -> bytes:
    """An SVG file stays as it is. Any other picture becomes an RGB PNG, which PDF/A allows."""
    if b"<svg" in logo[:2000]:
        return logo
    from PIL import Image

    try:
        with Image.open(io.BytesIO(logo)) as picture:
            colours = picture.convert("RGBA")
    except (OSError, Image.DecompressionBombError):
        raise InputError(
            "The logo is not a picture. Give --logo a PNG, JPEG or SVG file."
        ) from None
    colours.thumbnail(_MOST_PIXELS)
    on_white, file = Image.new("RGB", colours.size, "white"), io.BytesIO()
    on_white.paste(colours, mask=colours)
    on_white.save(file, "png")
    return file.getvalue()
