"""The keywords follow the one table of options, and messages name them."""

import ast
import inspect
import logging
import re
import subprocess
from pathlib import Path

import h5py
import numpy as np
import pytest
import voxtile

PARAMETERS = inspect.signature(voxtile.persistence).parameters


def test_each_flag_of_run_is_a_documented_keyword(native):
    flags = re.findall(r"\n {2,6}(?:-\w, )?--([\w-]+)", subprocess.check_output([native, "run", "--help"], text=True))
    keywords = {flag.replace("-", "_") for flag in flags} - {"report", "plan", "quiet", "help"}
    assert keywords == PARAMETERS.keys() - {"volume", "executor"}
    assert keywords < set(re.findall(r"\n    (\w+)[ :]", voxtile.persistence.__doc__))


def test_each_overload_in_the_stub_has_every_keyword_with_its_default():
    stub = ast.parse(Path(voxtile.__file__).with_suffix(".pyi").read_text())
    overloads = [node.args for node in stub.body if getattr(node, "name", None) == "persistence"]
    expected = {name: parameter.default for name, parameter in PARAMETERS.items() if name != "volume"}
    assert overloads
    for overload in overloads:
        defaults = {keyword.arg: overload.kw_defaults[index] for index, keyword in enumerate(overload.kwonlyargs)}
        assert {name: default and ast.literal_eval(default) for name, default in defaults.items()} == expected


def test_the_defaults_can_be_passed(scan):
    defaults = {name: parameter.default for name, parameter in PARAMETERS.items() if name != "volume"}
    assert np.array_equal(voxtile.persistence(scan, **defaults), voxtile.persistence(scan))


def test_an_unknown_keyword_is_refused(scan):
    with pytest.raises(TypeError, match="unexpected keyword argument 'min_persistance'"):
        voxtile.persistence(scan, min_persistance=1)


def test_a_path_that_looks_like_a_flag_is_left_alone():
    np.save("a --nan (--mask).npy", [0, np.nan])
    with pytest.raises(ValueError, match=re.escape("a --nan (--mask).npy: ") + '.*`nan`="mask"'):
        voxtile.persistence("a --nan (--mask).npy")


def test_warnings_name_keywords(scan, caplog):
    with h5py.File("scan.h5", "w") as file:
        file["scan"] = scan
        file["scan"].attrs["missing_value"] = 7
    with caplog.at_level(logging.WARNING, "voxtile"):
        voxtile.persistence("scan.h5")
    assert "`mask`" in caplog.text and "--" not in caplog.text
