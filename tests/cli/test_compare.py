import csv

from matplotlib.image import imread
from typer.testing import CliRunner

from distopt.cli import app


def test_compares_a_preset_and_a_users_own_method_on_ray(cluster, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "own_method.py").write_text("import distopt\ntrees = distopt.methods.tkmars()\n")
    arguments = (
        "compare --methods random,own_method:trees --problems bowl2,quad --budget 20 --seeds 2"
    )
    words = [*arguments.split(), "--noise", "0.01"]
    (tmp_path / "comparison").mkdir()
    (tmp_path / "comparison/runs.csv").write_text("my own runs")
    assert "--force" in str(CliRunner().invoke(app, words).exception)
    result = CliRunner().invoke(app, [*words, "--force"], catch_exceptions=False)
    assert result.output.count("own_method:trees") == 2
    rows = list(csv.DictReader((tmp_path / "comparison/runs.csv").read_text().splitlines()))
    assert [float(row["cost"]) for row in rows] == [20] * 8
    assert imread(tmp_path / "comparison/convergence.png").std() > 0
