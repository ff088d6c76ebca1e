"""The gallery's commands run as printed, and the README's model gives its closed form."""

import re
import shlex

import pytest
from launching import ROOT, execute, python
from small_models import covers

import engine
from engine.language.discovery import shipped_models

GALLERY = (ROOT / "docs/gallery.md").read_text()
COMMANDS = re.findall(r"^    python (-m engine\.run .*)$", GALLERY, re.MULTILINE)


def test_every_shipped_model_has_a_command_and_a_picture():
    assert {command.split()[2] for command in COMMANDS} == set(shipped_models())
    assert all(f"(pictures/{name}.png)" in GALLERY for name in shipped_models())


@pytest.mark.slow
@pytest.mark.parametrize("command", COMMANDS)
def test_a_command_of_the_gallery_converges(command, tmp_path):
    done = execute(python(*shlex.split(command), "--threads=1"), tmp_path)
    assert done.returncode == 0 and "converged in" in done.stdout, done.stderr


def test_the_readme_s_model_is_proved(tmp_path, monkeypatch):
    model, session = re.findall(r"```python\n(.*?)```", (ROOT / "README.md").read_text(), re.DOTALL)
    monkeypatch.chdir(tmp_path)
    (tmp_path / "rbc.py").write_text(model)
    exec(session, names := {"engine": engine})
    solution, exact = names["solution"], (1 - 0.36 * 0.99) * 0.9 * 0.2**0.36
    assert solution.exists(k=0.2) and covers(solution.values("c", k=0.2), exact, 1e-15)
