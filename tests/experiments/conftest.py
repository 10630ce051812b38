import sys
from dataclasses import dataclass
from pathlib import Path

import pytest


@dataclass
class Finished:
    status: int
    out: str
    err: str


@pytest.fixture
def cli(monkeypatch, capsys, tmp_path):
    """Run `rail-env` with these arguments, in this process and in an empty folder."""
    from experiments.cli import main

    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["rail-env", *map(str, arguments)])
        with pytest.raises(SystemExit) as stopped:
            main()
        return Finished(stopped.value.code, *capsys.readouterr())

    return run


@pytest.fixture(scope="session")
def small():
    """The path of a scenario that plans in a moment, with names that look like formulas and markup."""
    return Path(__file__).parent / "small.toml"


@pytest.fixture
def reports(monkeypatch):
    """What the commands hand to the report, in place of the seconds that drawing it takes."""
    contents = []
    monkeypatch.setattr("experiments.report.write_report", lambda folder, content: contents.append(content))
    return contents
