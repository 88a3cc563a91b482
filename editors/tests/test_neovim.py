"""Each function of `neovim.lua` runs in a headless Neovim of its own, with the plugin and nothing else."""

import re
import subprocess
from pathlib import Path

import pytest

HERE = Path(__file__).parent
SCRIPT = HERE / "neovim.lua"


def run(name, placement, folder, cdl):
    setup = f"lua vim.opt.runtimepath:{placement}([[{HERE.parent / 'nvim'}]]); vim.g.cdl = {{ path = [[{cdl}]] }}"
    command = ["nvim", "--clean", "--headless", "-n", "--cmd", setup, "-c", f"lua dofile([[{SCRIPT}]])('{name}')"]
    result = subprocess.run(
        command, cwd=folder, stdin=subprocess.DEVNULL, capture_output=True, text=True, check=False, timeout=600
    )
    assert result.returncode == 0, result.stderr


@pytest.mark.parametrize("name", re.findall(r"^function tests\.(\w+)", SCRIPT.read_text(), re.MULTILINE))
def test_neovim(name, folder, cdl):
    run(name, "prepend", folder, cdl)


def test_comshare_is_displaced_also_from_the_end_of_the_runtime_path(folder, cdl):
    run("syntax_and_indent_are_ours", "append", folder, cdl)
