"""One small function for each detector's message type. Importing a module registers its own."""

from . import corners, fixes, lidar, ranging, standard, tags
from .registry import ADAPTERS, MAX_READINGS, Adapter, Context, adapters_for, describe_unsupported

__all__ = [
    "ADAPTERS",
    "MAX_READINGS",
    "Adapter",
    "Context",
    "adapters_for",
    "corners",
    "describe_unsupported",
    "fixes",
    "lidar",
    "ranging",
    "standard",
    "tags",
]
