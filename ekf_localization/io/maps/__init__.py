"""Map files. Imports up to batch."""

from .reading import map_from_parameters, read_map, read_map_with_notes, split_off_map
from .source import Suspicion
from .writing import map_text, table_text

__all__ = [
    "Suspicion",
    "map_from_parameters",
    "map_text",
    "read_map",
    "read_map_with_notes",
    "split_off_map",
    "table_text",
]
