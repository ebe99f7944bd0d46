import os
import shutil
from importlib.util import find_spec
from pathlib import Path

import pytest
from hypothesis import HealthCheck, Phase, settings

from bpelc.verification.engines import Engines

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=int(os.environ.get("BPELC_EXAMPLES", 8)),
    suppress_health_check=list(HealthCheck),
    phases=[Phase.explicit, Phase.generate],
)
settings.load_profile("seeded")
os.environ["BPELC_IMAGES"] = "bpelc-none"  # No image that the user has built stands in for a tool that a test hides.


def pytest_configure(config):
    config.addinivalue_line("markers", "needs(*programs): skip unless these programs are installed")
    config.addinivalue_line("markers", "own(engine): skip unless the user has an installation of this checker")


def pytest_runtest_setup(item):
    for marker in item.iter_markers("needs"):
        for program in marker.args:
            if not (shutil.which(program) or find_spec(program)):
                refuse = pytest.fail if os.environ.get("BPELC_REQUIRE_TOOLS") else pytest.skip
                refuse(f"{program} is not installed")
    for marker in item.iter_markers("own"):  # In no package registry, so not even CI can insist on them.
        if reason := Engines()[marker.args[0]].missing():
            pytest.skip(reason)


@pytest.fixture
def corpus():
    if not os.environ.get("BPELC_SHARED"):
        pytest.skip("BPELC_SHARED is not set, so the public corpus is not at hand")
    return Path(os.environ["BPELC_SHARED"]) / "corpus"


@pytest.fixture
def formats(corpus):
    return corpus.parent / "formats"


@pytest.fixture(params=["builtin", pytest.param("spin", marks=pytest.mark.needs("spin"))])
def engine(request):
    return request.param


STORM = pytest.param("storm", marks=pytest.mark.needs("stormpy"))
CPN = pytest.param("cpn", marks=pytest.mark.needs("cpncheck"))
PRISM = pytest.param("prism", marks=pytest.mark.own("prism"))
NUSMV = pytest.param("nusmv", marks=pytest.mark.own("nusmv"))
MCTK = pytest.param("mctk", marks=pytest.mark.own("mctk"))


@pytest.fixture(params=[NUSMV, MCTK], scope="session")
def smv_checker(request):
    return request.param


@pytest.fixture(params=["builtin", MCTK], scope="session")
def knower(request):
    """An engine with the knowledge operator."""
    return request.param


@pytest.fixture(params=[STORM, PRISM], scope="session")
def checker(request):
    """A real checker of probabilities."""
    return request.param


@pytest.fixture(params=["builtin", STORM, PRISM])
def calculator(request):
    return request.param


@pytest.fixture(params=["builtin", pytest.param("spin", marks=pytest.mark.needs("spin")), STORM, PRISM, CPN, NUSMV])
def any_engine(request):
    return request.param
