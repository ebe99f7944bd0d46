"""Translates XML Schema declarations to content models (`Shape`).

A construct that is not understood is over-approximated: the shape never allows fewer values than the schema does.
"""

from .builtin_types import BUILTIN_TYPES, builtin_shape
from .shapes import Schemas

__all__ = ["BUILTIN_TYPES", "Schemas", "builtin_shape"]
