"""What `editors/test` has installed and built."""

import os
import shutil
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def cdl():
    return os.environ["CDL"]


@pytest.fixture
def folder(tmp_path):
    """A copy of the models, in a folder whose name needs escaping in an address and quoting in a shell."""
    return Path(shutil.copytree(Path(__file__).parent / "models", tmp_path / "my modèls #1 $HOME 100%"))


@pytest.fixture(scope="session", autouse=True)
def private_folders(tmp_path_factory):
    """Neither the server nor an editor reads or writes the user's own files."""
    for name in ("XDG_CACHE_HOME", "XDG_CONFIG_HOME", "XDG_DATA_HOME", "XDG_STATE_HOME"):
        os.environ[name] = str(tmp_path_factory.mktemp(name))
    os.environ.pop("CDL_PATH", None)
