"""Map files."""

from .reading import map_from_parameters, read_map, split_off_map
from .writing import map_text

__all__ = ["map_from_parameters", "map_text", "read_map", "split_off_map"]
