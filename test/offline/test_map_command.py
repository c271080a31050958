import subprocess
import sys

import numpy as np
import pytest

from ekf_localization import LandmarkMap, read_map
from ekf_localization.io.maps import map_text
from support.bags import command, refusal

IDS = ["7", "-3", "1e3", "=1+1", "'=a", "#4", '# a, "b"; c', "Tür", "no"]


@pytest.fixture
def room(tmp_path):
    landmarks = LandmarkMap([1, 2], [[0, 1], [2, 3]], yaws=[1, np.nan], walls=[[0, 0, 4, 0]])
    (path := tmp_path / "room.yaml").write_text(map_text(landmarks))
    return path


def test_it_summarizes_and_plots(room, tmp_path, capsys):
    pytest.importorskip("matplotlib")
    assert command("map", room, "--plot", tmp_path / "room.png") == 0
    printed, remarks = capsys.readouterr()
    assert "note:" not in remarks
    assert "landmarks: 2 (1 with a yaw, 0 with a covariance); walls: 1" in printed
    assert "x from 0.000 to 4.000 m" in printed
    assert (tmp_path / "room.png").read_bytes().startswith(b"\x89PNG")


def test_it_says_where_on_earth_the_map_is(tmp_path, capsys):
    (path := tmp_path / "yard.yaml").write_text(
        "datum: {latitude: 49.4012, longitude: -2.5, yaw: 0.25}\n"
        "landmarks: {id: [1], x: [1.0], y: [2.0]}\n"
    )
    assert command("map", path) == 0
    printed = capsys.readouterr().out
    assert "datum: latitude 49.40120000, longitude -2.50000000, x axis 0.2500 rad" in printed


@pytest.mark.parametrize("suffix", [".yaml", ".csv", ".tsv"])
def test_converting_loses_nothing(tmp_path, suffix):
    count = len(IDS)
    positions = np.random.default_rng(0).normal(size=(count, 3))
    yaws = [np.nan, *np.linspace(-3, 3, count - 1)]
    text = map_text(LandmarkMap(IDS, positions, [[[2, 1], [1, 3]]] * count, yaws=yaws))
    (tmp_path / "in.yaml").write_text(text)
    assert command("map", tmp_path / "in.yaml", "--out", out := tmp_path / f"out{suffix}") == 0
    assert map_text(read_map(out)) == text


def test_checking_a_map_needs_nothing_that_only_bags_do(room):
    code = (
        "import runpy, sys; sys.modules.update(rosbags=None, matplotlib=None, tqdm=None);"
        "runpy.run_module('ekf_localization', run_name='__main__')"
    )
    subprocess.run([sys.executable, "-c", code, "map", room], check=True)


def test_units_are_converted_to_metres(tmp_path):
    (path := tmp_path / "in.csv").write_text("id,x,y\n1,10,0")
    assert command("map", path, "--units", "ft", "--out", tmp_path / "out.yaml") == 0
    assert read_map(tmp_path / "out.yaml").positions[0, 0] == pytest.approx(3.048)


def test_it_points_out_likely_slips(tmp_path, capsys):
    (path := tmp_path / "in.csv").write_text("id,x,y,colour\n1,0,0,red\n2,0,0,red\n3,4000,0,red")
    assert command("map", path) == 0
    printed = capsys.readouterr().err
    for slip in ("'colour' is not used", "4000 m across", "1 and 2 are in the same place"):
        assert slip in printed


@pytest.mark.parametrize(
    ("flag", "name", "cause"),
    [
        ("--out", "out.csv", "cannot hold the map's walls"),
        ("--out", "out.xlsx", "cannot write that format"),
        ("--out", "room.yaml", "would replace the map being read"),
        ("--out", "nowhere/out.yaml", "check that its folder exists"),
        ("--plot", "out.jpg", "use .png"),
    ],
)
def test_a_refusal_changes_no_file(room, tmp_path, capsys, flag, name, cause):
    before = room.read_text()
    assert cause in refusal(capsys, "map", room, flag, tmp_path / name)
    assert {path: path.read_text() for path in tmp_path.iterdir()} == {room: before}


def test_an_empty_map_fails_the_check(tmp_path, capsys):
    (path := tmp_path / "in.csv").write_text("id,x,y\n")
    assert "no landmarks and no walls" in refusal(capsys, "map", path)
