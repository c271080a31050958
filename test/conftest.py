import os

os.environ.setdefault("OMP_NUM_THREADS", "1")

import pytest
from hypothesis import settings

from support.paths import ROOT

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")

os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, (str(ROOT), os.getenv("PYTHONPATH"))))


@pytest.fixture(scope="session")
def short_bag(tmp_path_factory):
    pytest.importorskip("rosbags")
    from support.bags import simulated_bag

    return simulated_bag(tmp_path_factory.mktemp("bags") / "short")


@pytest.fixture
def graph(tmp_path):
    from support.live import Graph

    graph = Graph(tmp_path)
    yield graph
    graph.close()
