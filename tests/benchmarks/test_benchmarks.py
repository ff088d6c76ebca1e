"""The quick mode runs every benchmark. What it finds is checked; how long it takes is not."""

import json

import pytest

from benchmarks import tables
from benchmarks.__main__ import BENCHMARKS, main

pytestmark = pytest.mark.slow


def test_quick_mode_writes_tables_pictures_and_json(tmp_path):
    main(["--quick", "--out", str(tmp_path)])
    rows = {
        name: json.loads((tmp_path / f"{name}.json").read_text())["rows"] for name in BENCHMARKS
    }
    assert all((tmp_path / f"{name}.md").read_text().startswith("## ") for name in BENCHMARKS)
    assert (tmp_path / "mesh.png").read_bytes().startswith(b"\x89PNG")
    assert {row["lands on"] for row in rows["arms"]} == {
        "the lower arm",
        "the upper arm",
        "a hybrid",
    }
    assert all(row["largest error in c"] < 1e-2 for row in rows["baselines"])
    assert all(row["error bound"] < 1e-2 for row in rows["distance"])
    engine_cells, numpy_cells = (row["cells kept"] for row in rows["peers"][:2])
    assert 32 <= engine_cells <= 1.1 * numpy_cells
    assert all(row["same digest"] for row in rows["ranks"])


def test_the_tables_stand_published_beside_computed(capsys):
    tables.main(["--quick"])
    lines = capsys.readouterr().out.splitlines()
    assert any("published, true" in line and "9.70 (1.00)" in line for line in lines)
    assert any("the paper's equilibrium" in line and "1.00 (0.00)" in line for line in lines)
    assert any("complete" in line and "computed" in line and "-0.99" in line for line in lines)
