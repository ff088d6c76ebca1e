"""The wheel holds all that a run needs, and keeps clear of a user's own models."""

import json
import zipfile

import pytest
from launching import ROOT, engine_run, execute, python

from engine.language.discovery import shipped_models


@pytest.mark.slow
def test_the_wheel_works_beside_a_user_s_models(tmp_path):
    built = execute(python("-m", "build", "-wn", "--outdir", tmp_path, ROOT), tmp_path)
    assert built.returncode == 0, built.stdout + built.stderr
    site, work = tmp_path / "site", tmp_path / "work"
    with zipfile.ZipFile(next(tmp_path.glob("equilibrium_sets-*.whl"))) as wheel:
        wheel.extractall(site)
    assert {path.name for path in site.iterdir() if "-" not in path.name} == {"engine", "mpi_jobs"}
    assert list(site.glob("*.data/data/share/equilibrium-sets/slurm/job.sbatch"))
    (work / "models").mkdir(parents=True)
    (work / "models/__init__.py").write_text("raise SystemExit('the wrong models')")

    def output(command):
        done = execute(command, work, PYTHONPATH=site)
        assert done.returncode == 0, done.stderr
        return done.stdout

    where = "from engine.language.discovery import find_model; print(find_model('models/growth'))"
    assert output(python("-c", where)).strip() == str(site / "engine/shipped/growth")
    assert output(engine_run("--list")).split() == list(shipped_models())
    listed = output(engine_run("models/two_country", "--scenario=complete", "--list", "--json"))
    assert "k1" in json.loads(listed)["variables"]
