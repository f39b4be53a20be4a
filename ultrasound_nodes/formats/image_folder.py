"""Pictures in a folder, as the frames of a sweep."""

import contextlib
import itertools
import re
import struct
import warnings
from collections.abc import Iterator
from decimal import Decimal
from pathlib import Path
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..core.errors import FormatError
from ..core.images import LONGEST_SIDE_PX, MOST_PIXELS
from .input_files import refuse_special

_SUFFIXES = (".png", ".jpg", ".jpeg", ".tif", ".tiff", ".bmp", ".pgm")
# Pillow would hand some other formats to outside programs.
_FORMATS = ("PNG", "JPEG", "BMP", "PPM", "GIF", "TIFF", "WEBP", "JPEG2000", "TGA")


def is_picture_name(name: str) -> bool:
    return name.lower().endswith(_SUFFIXES)


def pictures_in(folder: Path) -> list[Path]:
    """In natural order: 2 comes before 10. Hidden files, such as macOS leaves, are not frames."""
    found = [p for p in folder.iterdir() if is_picture_name(p.name) and not p.name.startswith(".")]
    # 12.5 is a time, and comes after 12.45; but scan1.9 and scan1.10 are counted.
    ends = sorted(int(m[1]) for p in found if (m := re.search(r"\.(\d+)\D*$", p.stem)))
    is_counted = len(ends) == len(found) and all(b - a == 1 for a, b in itertools.pairwise(ends))
    has_times = not is_counted and all(p.stem.count(".") <= 1 for p in found)
    number = r"(\d+\.\d+|\d+)" if has_times else r"(\d+)"

    def natural(path: Path) -> tuple[list[object], str]:
        parts = re.split(number, path.stem.lower())
        return [Decimal(part) if n % 2 else part for n, part in enumerate(parts)], path.name

    return sorted(found, key=natural)


@contextlib.contextmanager
def open_picture(path: Path) -> Iterator[Any]:
    """A Pillow image of bounded size. Raises OSError or ValueError for whatever is wrong."""
    from PIL import Image, UnidentifiedImageError

    refuse_special(path)
    try:
        with warnings.catch_warnings(), path.open("rb") as file:
            warnings.simplefilter("ignore")
            picture = Image.open(file, formats=_FORMATS)
            if max(picture.size) > LONGEST_SIDE_PX or picture.width * picture.height > MOST_PIXELS:
                raise Image.DecompressionBombError
            yield picture
    except Image.DecompressionBombError:
        raise ValueError(
            f"it must have at most {LONGEST_SIDE_PX} pixels a side, and {MOST_PIXELS} in all"
        ) from None
    except UnidentifiedImageError:
        raise ValueError("it is not a picture") from None
    except (SyntaxError, TypeError, EOFError, OverflowError, LookupError, struct.error):
        raise ValueError("it is damaged") from None


def read_picture(path: Path) -> Array:
    """Grey pixels of 8 or 16 bits, or RGB ones."""
    try:
        with open_picture(path) as picture:
            if getattr(picture, "is_animated", False):
                raise ValueError("it must be one image")
            if picture.mode == "F":
                raise ValueError("its pixels must be of 8 or 16 bits")
            if picture.mode.startswith("I"):
                pixels = np.asarray(picture)
                if pixels.min() < 0 or pixels.max() > 65535:
                    raise ValueError("its pixels must be of 8 or 16 bits")
                return pixels.astype(np.uint16)
            return np.asarray(picture.convert("L" if picture.mode in ("1", "L", "LA") else "RGB"))
    except (OSError, ValueError) as problem:
        raise FormatError(
            f"{path} cannot be read as a frame: {problem}. Replace or remove it."
        ) from None
