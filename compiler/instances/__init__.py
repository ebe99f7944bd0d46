"""Builds XML elements that are valid by their schema and agree with what is known of them."""

from .elements import Facts, Path, build_instance
from .errors import InstanceError
from .messages import build_parts, message_text

__all__ = ["Facts", "InstanceError", "Path", "build_instance", "build_parts", "message_text"]
