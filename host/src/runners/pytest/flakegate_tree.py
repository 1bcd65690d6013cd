"""A pytest plugin that makes the tests in a work tree import the project from that tree.

An installed project leads to the user's checkout, or to a copy of it. If other code than the
tree's is loaded all the same, the plugin writes the module's name into the file `foreign`.
"""

from __future__ import annotations

import json
import os
import sys
from pathlib import Path
from typing import Dict

SETTINGS: Dict[str, str] = json.loads(Path(__file__).with_suffix(".json").read_bytes())
TREE = Path(SETTINGS["tree"]).resolve()
ORIGINAL = Path(SETTINGS["original"]).resolve()
PYTHONS = [Path(prefix).resolve() for prefix in (sys.prefix, sys.base_prefix)]

PROJECT_FILES = {"pyproject.toml", "setup.cfg", "setup.py"}
SOURCE_FOLDERS = ("src", "lib", "python")
PACKAGE_FOLDERS = ("site-packages", "dist-packages")


def below(path: Path, folder: Path) -> Path | None:
    return path.relative_to(folder) if folder in (path, *path.parents) else None


def installed_as(path: Path) -> Path | None:
    """The part of a path after the folder of installed packages."""
    folders = (folder for folder in (path, *path.parents) if folder.name in PACKAGE_FOLDERS)
    return next((path.relative_to(folder) for folder in folders), None)


def in_tree(path: Path) -> Path | None:
    """Where the tree has, or would have, this part of the user's checkout."""
    inside = below(path, ORIGINAL)
    is_python = any(below(path, python) and not below(ORIGINAL, python) for python in PYTHONS)
    if inside is None or is_python or installed_as(path) or below(path, TREE):
        return None
    return TREE / inside


def find_projects() -> list[Path]:
    projects = [TREE]
    for folder, folders, files in os.walk(TREE):
        if PROJECT_FILES.intersection(files) and Path(folder) != TREE:
            projects.append(Path(folder))
        is_leaf = "pyvenv.cfg" in files or ("__init__.py" in files and Path(folder) != TREE)
        folders[:] = [n for n in folders if not is_leaf and n[0] != "." and n != "node_modules"]
    return projects


PROJECTS = find_projects()
SOURCES = [project / name for project in PROJECTS for name in SOURCE_FOLDERS]
SOURCES = [folder for folder in SOURCES if folder.is_dir()]


def redirect_paths() -> list[Path]:
    """For editable installs that add a folder to the search path."""
    roots = []
    for at, entry in enumerate(sys.path):
        copy = in_tree(Path(entry).resolve())
        if copy and copy.exists():
            sys.path[at] = str(copy)
            roots.append(copy)
    return roots


def redirect_finders() -> list[Path]:
    """For setuptools' editable installs that map each package to its folder."""
    roots = []
    for name, finder in list(sys.modules.items()):
        mapping = getattr(finder, "MAPPING", {}) if name.startswith("__editable__") else {}
        for package, place in list(mapping.items()):
            copy = in_tree(Path(place).resolve())
            if copy:
                mapping[package] = str(copy)
                roots += [copy.parent] if copy.stem == package else []
    return roots


def shadow_copies() -> list[Path]:
    """For a project that was copied into the installed packages from a folder such as `src`."""
    sites = [entry for entry in sys.path if Path(entry).name in PACKAGE_FOLDERS]
    roots = []
    for source in SOURCES:
        packages = [file.parent.name for file in source.glob("*/__init__.py")]
        if any(Path(site, package).is_dir() for site in sites for package in packages):
            sys.path.insert(sys.path.index(sites[0]), str(source))
            roots.append(source)
    return roots


def redirect() -> None:
    roots = [*redirect_paths(), *redirect_finders(), *shadow_copies()]
    # The processes that the tests start need them too.
    os.environ["PYTHONPATH"] = os.pathsep.join([os.environ["PYTHONPATH"], *map(str, roots)])


def differs(file: Path, own: Path) -> bool:
    return not own.is_file() or own.read_bytes() != file.read_bytes()


def is_foreign(file: Path) -> bool:
    copy = in_tree(file)
    if copy:
        return differs(file, copy)
    installed = installed_as(file)
    if not installed or below(file, TREE):
        return False
    for home in PROJECTS + SOURCES:
        own = home / installed
        if own.is_file():
            return differs(file, own)
        # Nobody can tell from which commit an extension was built.
        if file.suffix != ".py" and (home / installed.parts[0] / "__init__.py").is_file():
            return True
    return False


checked: set[str] = set()


def check_modules() -> None:
    for name in sys.modules.keys() - checked:
        checked.add(name)
        try:
            # An ordinary access would wake a lazy module.
            file = object.__getattribute__(sys.modules[name], "__dict__")["__file__"]
            if is_foreign(Path(file).resolve()):
                Path(SETTINGS["foreign"]).write_text(name, encoding="utf-8")
        except (AttributeError, KeyError, OSError, TypeError):
            continue


def pytest_collection_finish() -> None:
    check_modules()


def pytest_runtest_logfinish() -> None:
    check_modules()


redirect()
