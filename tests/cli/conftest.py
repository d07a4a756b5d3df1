import pytest

from hmminv._cli import main


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    """Call the command in an empty directory; return its status, its output and its errors."""
    monkeypatch.chdir(tmp_path)

    def call(*arguments):
        return main(list(map(str, arguments))), *capsys.readouterr()

    return call
