"""What pyproject.toml declares, and running without the one dependency that may be absent."""

import ast
import gzip
import subprocess
import sys
import tomllib
from importlib.metadata import metadata, packages_distributions
from pathlib import Path

from packaging.requirements import Requirement
from packaging.specifiers import SpecifierSet
from packaging.utils import canonicalize_name

PROJECT = Path(__file__).parents[2]
DECLARED = tomllib.loads((PROJECT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
REQUIRED = {r.name: r for r in map(Requirement, DECLARED["dependencies"])}
WITHOUT_ISAL = """
import pathlib, sys
sys.modules["isal"] = None
from diverge.config.reading import Limits
from diverge.errors import InputError
from diverge.readers.containers.unpacking import unpacked

for name in sys.argv[1:]:
    try:
        with unpacked(pathlib.Path(name), None, Limits()) as file:
            print(file.read().decode())
    except InputError as error:
        print(error)
"""


def test_no_python_is_offered_that_a_dependency_refuses():
    offered = list(SpecifierSet(DECLARED["requires-python"]).filter(f"3.{n}.9" for n in range(30)))
    assert offered
    for name in REQUIRED.keys() - {"isal"}:
        allowed = SpecifierSet(metadata(name).get("Requires-Python", ""))
        assert list(allowed.filter(offered)) == offered, name


def test_every_imported_package_is_declared():
    modules = set()
    for path in (*PROJECT.glob("diverge/**/*.py"), *PROJECT.glob("flows/**/*.py")):
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Import):
                modules |= {alias.name.partition(".")[0] for alias in node.names}
            elif isinstance(node, ast.ImportFrom) and not node.level:
                modules.add(node.module.partition(".")[0])
    extras = DECLARED["optional-dependencies"]
    declared = {*REQUIRED, *(Requirement(line).name for line in extras["dask"] + extras["sumo"])}
    declared.add("pydantic-core")  # pydantic pins it
    providers = packages_distributions()
    undeclared = [
        module
        for module in modules - sys.stdlib_module_names - {"diverge"}
        if declared.isdisjoint(map(canonicalize_name, providers[module]))
    ]
    assert undeclared == []


def test_isal_is_required_only_where_it_has_wheels():
    marker = REQUIRED["isal"].marker
    machines = ["x86_64", "AMD64", "aarch64", "arm64", "ARM64", "ppc64le"]
    assert marker
    assert [m for m in machines if marker.evaluate({"platform_machine": m})] == machines[:4]


def test_gzip_is_read_and_verified_without_isal(tmp_path):
    whole = gzip.compress(b"counts")
    files = {
        "twice": gzip.compress(whole),
        "cut": whole[:-10],
        "checksum": whole[:-8] + bytes(4) + whole[-4:],
        "corrupt": whole[:10] + b"\xff" * 20,
    }
    for name, content in files.items():
        (tmp_path / name).write_bytes(content)
    arguments = [sys.executable, "-c", WITHOUT_ISAL, *files]
    read, cut, checksum, corrupt = subprocess.check_output(
        arguments, cwd=tmp_path, text=True
    ).splitlines()
    assert read == "counts"
    assert "ends early" in cut
    assert "checksum is wrong" in checksum
    assert "damaged" in corrupt
