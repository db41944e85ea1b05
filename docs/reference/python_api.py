"""The Python half of `./run docs`. Usage: python_api.py OUTPUT_FOLDER"""

import importlib
import sys
from pathlib import Path
from typing import Generic, TypeVar

import numpy.typing
import pdoc

Scalar = TypeVar("Scalar")


# These stand in for NumPy's aliases, which would be spelled out in every signature, over several lines.
class ArrayLike:
    __module__ = "builtins"


class NDArray(Generic[Scalar]):
    __module__ = "builtins"


numpy.typing.ArrayLike, numpy.typing.NDArray = ArrayLike, NDArray
libvmp = importlib.import_module("libvmp")

# A constructor that takes a type of the compiled module is private.
for name in libvmp.__all__:
    constructor = getattr(libvmp, name).__init__
    if "_core." in str(getattr(constructor, "__annotations__", "")):
        constructor.__doc__ = "@private"

pdoc.render.configure(show_source=False, template_directory=Path(__file__).parent)
pdoc.pdoc("libvmp", output_directory=Path(sys.argv[1]))
