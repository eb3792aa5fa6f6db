"""Rules for the code that no linter has, and the examples in its docstrings."""

import ast
import doctest
import pkgutil
import sys
import tomllib
from importlib import import_module, metadata

import matplotlib
import numpy as np
from minibook import ROOT
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

import postcov


def parsed(*folders):
    paths = [path for folder in folders for path in (ROOT / folder).rglob("*.py")]
    return {path.relative_to(ROOT): ast.parse(path.read_bytes()) for path in paths}


def nodes(tree, *kinds):
    return [node for node in ast.walk(tree) if isinstance(node, kinds)]


def test_no_module_uses_anothers_private_names():
    foreign = []
    for path, tree in parsed("postcov", "benchmarks").items():
        attributes = nodes(tree, ast.Attribute)
        own = {node.name for node in nodes(tree, ast.FunctionDef, ast.ClassDef)}
        own |= {node.attr for node in attributes if isinstance(node.ctx, ast.Store)}
        used = {node.attr for node in attributes if ast.unparse(node.value) != "self"}
        used |= {alias.name for node in nodes(tree, ast.ImportFrom) for alias in node.names}
        private = {name for name in used - own if name[0] == "_" and not name.endswith("__")}
        foreign += [f"{path}: {name}" for name in private - {"_exit"}]  # os._exit is public
    # beyond.py is a sequel to paper.py, and shares its checks of the input.
    assert [each for each in foreign if not each.startswith("postcov/beyond.py")] == []


def test_every_library_that_is_imported_is_declared():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    needed = project["dependencies"] + project["optional-dependencies"]["sklearn"]
    declared = {canonicalize_name(Requirement(line).name) for line in needed}
    imported = set()
    for tree in parsed("postcov").values():
        imported |= {alias.name for node in nodes(tree, ast.Import) for alias in node.names}
        imported |= {node.module for node in nodes(tree, ast.ImportFrom) if node.level == 0}
    libraries = {name.split(".")[0] for name in imported} - sys.stdlib_module_names
    providers = metadata.packages_distributions()
    undeclared = [n for n in libraries if not declared & set(map(canonicalize_name, providers[n]))]
    assert undeclared == []


def test_no_text_is_read_or_written_in_the_systems_own_encoding():
    def leaves_it_open(call):
        name = getattr(call.func, "attr", getattr(call.func, "id", ""))
        options = {keyword.arg for keyword in call.keywords}
        lacks_it = len(call.args) < {"read_text": 1, "write_text": 2}.get(name, 0)
        asks_for_text = "text" in options and name in ("run", "Popen", "check_output")
        return "encoding" not in options and (lacks_it or asks_for_text)

    trees = parsed("postcov", "benchmarks", "tests")
    calls = [(path, call) for path, tree in trees.items() for call in nodes(tree, ast.Call)]
    assert [f"{path}:{call.lineno}" for path, call in calls if leaves_it_open(call)] == []


MODULES = [each.name for each in pkgutil.walk_packages(postcov.__path__, "postcov.")]


def test_the_examples_in_the_docstrings_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with np.printoptions(), matplotlib.rc_context():
        results = [
            doctest.testmod(import_module(name), optionflags=doctest.ELLIPSIS)
            for name in MODULES
            if name != "postcov.__main__"
        ]
    assert sum(result.attempted for result in results) > 30
    assert not any(result.failed for result in results)
