"""A Matplotlib figure as a picture in a page, or as a file."""

import io
from html import escape

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from .records import encode
from .screens import ground, restack

CSS_PIXELS_PER_INCH = 100
_DPI = 160  # sharp on a dense screen
_PRINT_DPI = 300  # of a map in a PDF file, as journals ask
_QUALITY = 88  # the WebP quality at which text has no visible halo
# These compression levels take a third of the defaults' time, for files that are a tenth larger.
_WEBP_EFFORT = 2
_PNG_EFFORT = 4
# Few readers see an explorer's still picture, and all must fetch it.
_STILL_DPI = 110
_STILL_QUALITY = 75
_PHONE_DPI = 190
_PHONE = "(max-width:540px)"  # as in the style sheet of the site


def drop_minor_ticks(figure: Figure) -> None:
    """Remove the minor ticks, which on a logarithmic axis take most of the drawing time."""
    for ax in figure.axes:
        ax.minorticks_off()


def rasterise(figure: Figure, dpi: float) -> Image.Image:
    figure.set_dpi(dpi)
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    return Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")


def webp(picture: Image.Image, quality: int = _QUALITY) -> bytes:
    buffer = io.BytesIO()
    picture.save(buffer, "webp", quality=quality, method=_WEBP_EFFORT)
    return buffer.getvalue()


def png(picture: Image.Image) -> bytes:
    buffer = io.BytesIO()
    picture.save(buffer, "png", dpi=(_DPI, _DPI), compress_level=_PNG_EFFORT)
    return buffer.getvalue()


def pdf(laid_out: Figure, title: str) -> bytes:
    buffer = io.BytesIO()
    laid_out.set_layout_engine(None)  # with any engine, even "none", savefig draws it twice
    laid_out.savefig(
        buffer, format="pdf", dpi=_PRINT_DPI, metadata={"CreationDate": None, "Title": title}
    )
    return buffer.getvalue()


def data_url(picture: bytes) -> str:
    return f"data:image/webp;base64,{encode(picture)}"


def _size(figure: Figure) -> str:
    width, height = np.rint(figure.get_size_inches() * CSS_PIXELS_PER_INCH).astype(int)
    return f'width="{width}" height="{height}"'


def image_tag(figure: Figure, picture: bytes, alt: str, *, for_phones: bool = False) -> str:
    """The HTML for `picture`. `for_phones` adds a narrow version, and leaves `figure` restacked."""
    image = (
        f'<img src="{data_url(picture)}" alt="{escape(alt)}" {_size(figure)} '
        'style="max-width:100%;height:auto">'
    )
    grounds = f"--pc-ground:{ground(figure)}"
    if for_phones and restack(figure):
        narrow = data_url(webp(settled(figure, _PHONE_DPI)))
        image = f'<source media="{_PHONE}" srcset="{narrow}" {_size(figure)}>{image}'
        grounds += f";--pc-narrow-ground:{ground(figure)}"
    return f'<picture class="pc-picture" style="{grounds}">{image}</picture>'


def settled(drawn: Figure, dpi: float = _DPI) -> Image.Image:
    """The figure as a picture, once its layout has stopped moving."""
    drop_minor_ticks(drawn)
    if (engine := drawn.get_layout_engine()) and any(ax.images for ax in drawn.axes):
        engine.execute(drawn)  # square panels with colour bars need a second pass to settle
    return rasterise(drawn, dpi)


def still_picture(drawn: Figure, alt: str) -> str:
    """The HTML of a picture that has no number and no files."""
    return image_tag(drawn, webp(settled(drawn, _STILL_DPI), _STILL_QUALITY), alt)
