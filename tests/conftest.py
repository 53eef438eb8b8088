import pytest
from helpers import DOUBLE_INTEGRATOR, solved

from roa_cli import save_result


@pytest.fixture(scope="session")
def integrator():
    return solved(DOUBLE_INTEGRATOR)


@pytest.fixture
def integrator_file(integrator, tmp_path):
    save_result(integrator, tmp_path / "integrator.h5")
    return tmp_path / "integrator.h5"


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
