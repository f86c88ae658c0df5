"""Draws the README's picture from demo-report.pdf. It needs Poppler's pdftoppm."""

import io
import subprocess

from PIL import Image, ImageOps

PAGES, DPI = (1, 3, 6), 70


def page(number: int) -> Image.Image:
    command = ["pdftoppm", "-png", "-r", DPI, "-f", number, "-l", number, "demo-report.pdf"]
    drawn = subprocess.run(list(map(str, command)), check=True, capture_output=True).stdout
    return ImageOps.expand(Image.open(io.BytesIO(drawn)), 3, "#c5cdd7")


def main() -> None:
    pages = [page(number) for number in PAGES]
    width, height = pages[0].size
    sheet = Image.new("RGB", (width * len(pages), height))
    for place, one in enumerate(pages):
        sheet.paste(one, (place * width, 0))
    sheet.quantize(128, Image.Quantize.FASTOCTREE).save("docs/report.png", optimize=True)


if __name__ == "__main__":
    main()
