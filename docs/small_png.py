"""A figure as a PNG that is small enough to keep in the repository."""

import io

from PIL import Image

from robustem_cli.results.drawing.canvas import encode

DOTS_PER_INCH = 120
# A palette this small keeps thin lines smooth, at a third of the bytes.
PALETTE = 64


def save(figure, path):
    picture = Image.open(io.BytesIO(encode(figure, "png", DOTS_PER_INCH))).convert("RGB")
    picture.quantize(PALETTE, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE).save(path, optimize=True)
