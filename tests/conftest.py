import os
import shutil
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=int(os.environ.get("BPELC_EXAMPLES", 40)),
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_configure(config):
    config.addinivalue_line("markers", "needs(*programs): skip unless these programs are installed")


def pytest_runtest_setup(item):
    for marker in item.iter_markers("needs"):
        for program in marker.args:
            if shutil.which(program) is None:
                refuse = pytest.fail if os.environ.get("BPELC_REQUIRE_TOOLS") else pytest.skip
                refuse(f"{program} is not installed")


@pytest.fixture
def corpus():
    if not os.environ.get("BPELC_SHARED"):
        pytest.skip("BPELC_SHARED is not set, so the public corpus is not at hand")
    return Path(os.environ["BPELC_SHARED"]) / "corpus"


@pytest.fixture(params=["builtin", pytest.param("spin", marks=pytest.mark.needs("spin"))])
def engine(request):
    return request.param
