import pytest

from fastgms.files.writing import write_rows


def test_a_failed_write_leaves_the_old_file(tmp_path):
    def parts():
        yield [("a", [1.0])]
        raise KeyboardInterrupt

    (tmp_path / "fit.csv").write_text("old")
    with pytest.raises(KeyboardInterrupt):
        write_rows(str(tmp_path / "fit.csv"), parts())
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("fit.csv", "old")]
