"""Files of landmarks."""

import pytest

from sem_addon.core import MeshError
from sem_addon.formats.landmarks import read_landmarks


def written(folder, name, text):
    (folder / name).write_text(text, "utf-8")
    return str(folder / name)


def test_one_file_holds_vertices_points_and_curves(tmp_path):
    text = "x,y,z,x,y,z\n3,4\n0,0,1, 0,0,2  # the top\nlid 0 0 0 1 1 1\nlid 1 0 0 2 1 1e0\n"
    given = read_landmarks(written(tmp_path, "pairs.csv", text))
    assert given.pairs.tolist() == [[3, 4]]
    assert given.points.tolist() == [[[0, 0, 1], [0, 0, 2]]]
    assert given.curves[0][1].tolist() == [[1, 1, 1], [2, 1, 1]]


def test_each_mesh_may_have_its_own_file(tmp_path):
    picked = '<PickedPoints><point x="1" y="2" z="3" active="1" name="0"/></PickedPoints>'
    files = written(tmp_path, "a.pp", picked), written(tmp_path, "b.txt", "nose 4 5 6\n")
    assert read_landmarks(*files).points.tolist() == [[[1, 2, 3], [4, 5, 6]]]


def test_curves_in_two_files_may_differ_in_their_points(tmp_path):
    ours, theirs = "lip 0 0 0\nlip 1 0 0\n", "lip 0 0 0\nlip 1 1 0\nlip 2 0 0\n"
    given = read_landmarks(written(tmp_path, "a.txt", ours), written(tmp_path, "b.txt", theirs))
    assert [len(each) for each in given.curves[0]] == [2, 3]


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("a.txt", "1 2 3\n", "row of 3 numbers"),
        ("a.txt", "1.5 2\n", "no vertex numbers"),
        ("a.txt", "# nothing\n", "holds no landmarks"),
        ("a.txt", "1 2 3 4 5 1e999\n", "finite"),
        ("a.pp", "<broken", "not a file of picked points"),
    ],
)
def test_a_bad_file_is_explained(tmp_path, name, text, words):
    with pytest.raises(MeshError, match=words):
        read_landmarks(written(tmp_path, name, text))


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(MeshError, match=r"gone\.csv.*cannot be read"):
        read_landmarks(str(tmp_path / "gone.csv"))
