import pytest

from scenarios import load


@pytest.fixture
def read(tmp_path):
    def read(text, **changes):
        (tmp_path / "model.xml").write_text(text, encoding="utf-8")
        return load(tmp_path / "model.xml", **changes)

    return read
