from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
EXAMPLE_MAP = ROOT / "config" / "example_map.yaml"
DATA = ROOT.parent / "shared" / "data"

needs_data = pytest.mark.skipif(
    not DATA.is_dir(), reason="needs the public recordings in ../shared/data"
)
