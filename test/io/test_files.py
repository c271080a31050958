import pytest

from ekf_localization import UserError
from ekf_localization.io.files import MAX_TEXT_BYTES, atomic_writer, read_text, write_text
from ekf_localization.io.parameter_files import parse_assignment, read_parameters
from ekf_localization.io.yaml_text import parse_yaml


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"]
)
def test_text_is_read_as_people_save_it(tmp_path, encoding):
    (tmp_path / "file").write_bytes("id: Tür\r\nx: 1\r\n".encode(encoding))
    assert read_text(tmp_path / "file") == "id: Tür\nx: 1\n"


def test_a_file_past_the_limit_is_refused(tmp_path):
    with (tmp_path / "file").open("wb") as file:
        file.truncate(MAX_TEXT_BYTES + 1)
    with pytest.raises(UserError, match="limit"):
        read_text(tmp_path / "file")


def test_an_interrupted_write_leaves_the_old_file_and_no_litter(tmp_path):
    def interrupted():
        with atomic_writer(tmp_path / "file") as file:
            file.write("new")
            raise KeyboardInterrupt

    write_text(tmp_path / "file", "old")
    with pytest.raises(KeyboardInterrupt):
        interrupted()
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"file": "old"}


@pytest.mark.parametrize(
    "text",
    [
        "[" * 10_000,
        "a0: &a0 [x, x]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}]\n" for n in range(28)),
        "a0: &a0 [x]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}]\n" for n in range(2000)),
    ],
    ids=["nesting", "aliases that double", "aliases that nest"],
)
def test_yaml_past_a_limit_is_refused(text):
    with pytest.raises(UserError, match=r"limit|nesting depth"):
        parse_yaml(text)


def test_a_parameter_file_gives_this_nodes_sections(tmp_path):
    (path := tmp_path / "params.yaml").write_text(
        "/**: {ros__parameters: {a: 1, b: 1e-3, odometry: {c: '7'}}}\n"
        "amcl: {ros__parameters: {a: 2, d: 2}}\n"
        "r1: {ekf_localization: {ros__parameters: {a: [x, true]}}}\n"
    )
    assert read_parameters(path, "ekf_localization") == {
        "a": ["x", True],
        "b": 0.001,
        "odometry.c": "7",
    }


def test_a_parameter_file_for_other_nodes_is_refused(tmp_path):
    (path := tmp_path / "params.yaml").write_text("amcl: {ros__parameters: {a: 2}}")
    with pytest.raises(UserError, match="are for amcl; name the section"):
        read_parameters(path, "ekf_localization")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("/**:\n  ros__parameters:\n  a: 1", "line 3: a is not a parameter inside"),
        ("/**: {ros__parameters: {a: 1}}\nn: {ros_parameters: {b: 1}}", "line 2: b is not"),
        (
            "/r1/**: {ros__parameters: {a: 1}}\nr2: {n: {ros__parameters: {a: 2}}}",
            "sets a differently for r1 and r2",
        ),
    ],
)
def test_a_parameter_that_would_be_lost_is_refused(tmp_path, text, cause):
    (path := tmp_path / "params.yaml").write_text(text)
    with pytest.raises(UserError, match=cause):
        read_parameters(path, "n")


def test_assignments_are_typed_as_ros_types_them():
    assert parse_assignment("landmark_topics:=[/a, b]") == ("landmark_topics", ["/a", "b"])
    assert parse_assignment("tf_broadcast:=False") == ("tf_broadcast", False)
    assert parse_assignment("landmark_topics:=[]") == ("landmark_topics", [])
