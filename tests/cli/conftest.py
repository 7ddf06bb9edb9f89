"""Runs the command in this process, in an empty folder."""

import io
import sys
from types import SimpleNamespace

import pytest

from gpusft._cli import main


@pytest.fixture
def command(capsys, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)

    def run(line, stdin=b"", status=0):
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(stdin)))
        found, (out, err) = main(line.split()), capsys.readouterr()
        assert found == status, err
        assert not (status and out)
        return SimpleNamespace(out=out, err=err)

    return run
