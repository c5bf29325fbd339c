from types import SimpleNamespace

import pytest

from skinterp._cli.main import main


@pytest.fixture
def skinterp(tmp_path, monkeypatch, capsys, request):
    """Run the command in an empty folder, and check its exit `code` unless that is None."""
    monkeypatch.chdir(tmp_path)

    def run(command, code=0):
        try:
            returned = main(command.split())
        except SystemExit as stop:
            returned = stop.code
        out, err = capsys.readouterr()
        assert code in (returned, None), err
        assert "fault of skinterp" not in err or "our_fault" in request.node.name, err
        return SimpleNamespace(
            code=returned,
            out=out,
            err=err,
            lines=[line for line in err.splitlines() if line.startswith("skinterp:")],
        )

    return run
