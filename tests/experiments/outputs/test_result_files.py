import csv
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from experiments.outputs import read_results, write_csv, write_results
from rail_env import InputError

FORMAT_1 = Path(__file__).parent / "results-format-1.json"


def rows_of(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.reader(file))


@pytest.mark.parametrize("text", ["=1+1", "+1", "-A1", "@SUM(A1)", "\t=1+1", " =1+1"])
def test_text_that_would_be_a_formula_stays_text(tmp_path, text):
    write_csv(tmp_path / "a.csv", pd.DataFrame({text: [text], "kind": pd.Categorical([text])}))
    assert rows_of(tmp_path / "a.csv") == [[f"'{text}", "kind"], [f"'{text}", f"'{text}"]]


def test_letters_numbers_and_separators_survive(tmp_path):
    names = ["Älvsjö", 'a, "b"\nc']
    write_csv(tmp_path / "a.csv", pd.DataFrame({"site": names, "mw": [-1.5, np.nan]}))
    assert (tmp_path / "a.csv").read_bytes().startswith(b"\xef\xbb\xbf")
    assert rows_of(tmp_path / "a.csv") == [["site", "mw"], [names[0], "-1.5"], [names[1], ""]]


def test_results_are_strict_json_and_read_back(tmp_path):
    found = {"cases": {"Älvsjö": {"peak_mw": np.float32(1.5), "interval": np.array([np.nan, np.inf])}}}
    write_results(tmp_path, "rail-env run x", {"episodes": 2}, range(2), found)
    results = read_results(tmp_path)
    assert results["cases"] == {"Älvsjö": {"peak_mw": 1.5, "interval": [None, None]}}
    assert (results["format_version"], results["seeds"], results["config"]) == (1, [0, 1], {"episodes": 2})
    assert results["versions"]["numpy"] == np.__version__


def test_results_of_format_1_always_load():
    results = read_results(FORMAT_1)
    assert results["cases"]["base"]["total_cost"] == 1500.0
    assert results["trains"]["1"]["peak_mw"] == 2.0


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (FORMAT_1.read_text()[:100], "cut short"),
        (json.dumps({"format_version": 2}), "format 2 is newer"),
        ("[1, 2]", "does not hold results"),
        (json.dumps({"format_version": 1}), "does not hold results"),
    ],
)
def test_other_files_get_a_clear_error(tmp_path, text, cause):
    (tmp_path / "results.json").write_text(text)
    with pytest.raises(InputError, match=f"results.json: .*{cause}"):
        read_results(tmp_path)
