"""One small function for each detector's message type. Importing a module registers its own."""

from . import corners, lidar, ranging, standard, tags
from .registry import ADAPTERS, MAX_READINGS, Adapter, Context, describe_unsupported

__all__ = [
    "ADAPTERS",
    "MAX_READINGS",
    "Adapter",
    "Context",
    "corners",
    "describe_unsupported",
    "lidar",
    "ranging",
    "standard",
    "tags",
]
