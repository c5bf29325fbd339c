from ._inpaint.api import inpaint_nonuniform
from ._inpaint.extrema import correct_extrema

__version__: str
__all__ = ["correct_extrema", "inpaint_nonuniform"]
