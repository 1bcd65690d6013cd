"""A pytest plugin that runs the tests that the JSON file beside it names, and logs each attempt.

The user's arguments stay as they are, so that the root folder and the ids are those of the first
run. The plugin narrows what they collect.
"""

from __future__ import annotations

import gc
import json
import os
import random
import re
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any, Dict, Generator, Tuple

import pytest

# A class and a name, as in the JUnit report.
Id = Tuple[str, str]

REQUEST: Dict[str, Any] = json.loads(Path(__file__).with_suffix(".json").read_bytes())
WANTED = {(test["class"], test["name"]) for test in REQUEST["tests"]}

# The attempts of one process share its hash seed, which is a cause of flakes.
MAX_ROUNDS = 8
RETRY_PLUGINS = ("rerunfailures", "flaky", "pytest-retry")
# Options of pytest and of common plugins, by the names under which they are stored.
OVERRIDES: Dict[str, object] = {
    "allure_report_dir": None,
    "count": 1,
    "ctrf": None,
    "dist": "no",
    "distload": False,
    "htmlpath": None,
    "json_report": False,
    "maxfail": 0,
    "no_cov": True,
    "numprocesses": 0,
    "report_log": None,
    "store_durations": False,
    "tx": [],
    "xmlpath": None,
}


def open_files() -> set[str]:
    """The files and sockets of this process, without those in which pytest captures output."""
    found = set()
    for link in Path("/proc/self/fd").glob("*"):
        with suppress(OSError):
            found.add(os.readlink(link))
    return {name for name in found if name != os.devnull and not name.endswith(" (deleted)")}


def generators() -> int:
    return sum(type(value) is random.Random for value in gc.get_objects())


def shared_state() -> object:
    return random.getstate(), open_files(), generators()


def can_fork(state_at_start: object) -> bool:
    """Whether a copy of this process is as good as a new one.

    A copy would lose threads, share connections, and draw the same random numbers as the last copy.
    """
    return (
        sys.platform == "linux"
        and len(list(Path("/proc/self/task").glob("*"))) == 1
        and "numpy.random" not in sys.modules
        and shared_state() == state_at_start
    )


def dotted(path: str) -> str:
    return re.sub(r"\.py$", "", path.replace("/", "."))


def escaped(name: str) -> str:
    """A name as the JUnit report has it."""
    illegal = "[\x00-\x08\x0b\x0c\x0e-\x1f\x7f\ud800-\udfff\ufffe\uffff]"
    return re.sub(illegal, lambda found: f"#x{ord(found.group()):02X}", name)


def log(test: Id, **fields: object) -> None:
    with open(REQUEST["log"], "a", encoding="utf-8") as file:
        file.write(json.dumps({"class": test[0], "name": test[1], **fields}) + "\n")


def not_passed() -> set[Id]:
    """The tests whose last attempt did not pass."""
    lines = map(json.loads, Path(REQUEST["log"]).read_bytes().splitlines())
    last = {(line["class"], line["name"]): line.get("status") for line in lines}
    return {test for test, status in last.items() if status != "passed"}


def message(report: pytest.TestReport | pytest.CollectReport) -> str:
    crash = getattr(report.longrepr, "reprcrash", None)
    text = str(crash.message if crash else report.longrepr)
    return text.encode(errors="replace").decode()


class Rerun:
    def __init__(self, config: pytest.Config) -> None:
        self.config = config
        self.collected: list[pytest.Item] = []
        self.reports: list[pytest.TestReport] = []

    def class_of(self, path: str, *names: str) -> str:
        prefix = getattr(self.config.option, "junitprefix", None)
        return ".".join([*filter(None, [prefix]), dotted(path), *names])

    def wanted_in(self, path: str) -> list[Id]:
        start = self.class_of(path) + "."
        return [test for test in WANTED if ((test[0] or test[1]) + ".").startswith(start)]

    def is_needless(self, path: Path) -> bool:
        try:
            inside = path.relative_to(self.config.rootpath).as_posix()
        except ValueError:
            return False
        return inside != "." and path.name != "__init__.py" and not self.wanted_in(inside)

    def id_of(self, item: pytest.Item) -> Id | None:
        """The id of a wanted test."""
        address, bracket, parameters = item.nodeid.partition("[")
        path, *names = address.split("::")
        if not names:
            # A plugin's item that stands for a whole file.
            test = ("", dotted(path))
            return test if test in WANTED else None
        test = (self.class_of(path, *names[:-1]), escaped(names[-1] + bracket + parameters))
        if test in WANTED:
            return test
        for wanted in WANTED:
            if wanted[0] != test[0]:
                continue
            # xdist adds the name of a test's group.
            if wanted[1].startswith(test[1] + "@") and item.get_closest_marker("xdist_group"):
                return wanted
            # flakegate puts a star in the place of a random part.
            if "*" in wanted[1]:
                if re.fullmatch(".+".join(map(re.escape, wanted[1].split("*"))), test[1]):
                    return test
        return None

    @pytest.hookimpl(tryfirst=True)
    def pytest_collection(self) -> None:
        """Drops the arguments that name what this commit lacks, which would stop pytest."""
        if not self.config.option.pyargs:
            here = self.config.invocation_params.dir
            names = dict.fromkeys(argument.partition("::")[0] for argument in self.config.args)
            paths = (Path(os.path.abspath(here / name)) for name in names)
            needed = (path for path in paths if path.exists() and not self.is_needless(path))
            self.config.args[:] = map(str, needed)

    if int(pytest.__version__.split(".")[0]) >= 7:

        @pytest.hookimpl(tryfirst=True)
        def pytest_ignore_collect(self, collection_path: Path) -> bool | None:
            return self.is_needless(collection_path) or None

    def pytest_itemcollected(self, item: pytest.Item) -> None:
        self.collected.append(item)

    def pytest_collectreport(self, report: pytest.CollectReport) -> None:
        path = report.nodeid.partition("::")[0]
        if report.failed:
            log((self.class_of(path), "(suite)"), status="errored", message=message(report))
        elif report.skipped and path == report.nodeid:
            for test in self.wanted_in(path):
                log(test, status="skipped")

    def pytest_runtest_logreport(self, report: pytest.TestReport) -> None:
        self.reports.append(report)

    @pytest.hookimpl(tryfirst=True)
    def pytest_runtestloop(self, session: pytest.Session) -> bool:
        """Runs each round but the last in a copy of the process.

        So no round sees what another left in memory, and each sets up its own fixtures.
        """
        # A filter or a shard may have dropped a wanted test from the session's items.
        kept = {item.nodeid for item in session.items}
        items = session.items + [item for item in self.collected if item.nodeid not in kept]
        tests = [(test, item) for item in items for test in [self.id_of(item)] if test]
        Path(REQUEST["log"]).touch()

        rounds = min(REQUEST["times"], MAX_ROUNDS)
        for _ in range(rounds - 1 if rounds > 1 and can_fork(STATE_AT_START) else 0):
            self.run_in_copy(tests)
            # The process may be the cause of a failure, so the next attempt needs a new one.
            done = not_passed()
            tests = [(test, item) for test, item in tests if test not in done]
        self.run(tests)
        return True

    def run_in_copy(self, tests: list[tuple[Id, pytest.Item]]) -> None:
        sys.stdout.flush()
        child = os.fork()
        if child:
            os.waitpid(child, 0)
            return
        try:
            self.run(tests)
            sys.stdout.flush()
        finally:
            os._exit(0)

    def run(self, tests: list[tuple[Id, pytest.Item]]) -> None:
        for (test, item), following in zip(tests, [*(item for _, item in tests[1:]), None]):
            self.reports.clear()
            log(test)
            # A project's hooks may expect this from pytest-rerunfailures.
            setattr(item, "execution_count", 1)
            try:
                self.config.hook.pytest_runtest_protocol(item=item, nextitem=following)
            except BaseException:
                # A test's own failure raises nothing here.
                log(("", "(suite)"), status="errored", message="pytest was stopped")
                raise
            duration = round(1000 * sum(report.duration for report in self.reports))
            log(test, duration_ms=duration, **self.outcome())

    def outcome(self) -> dict[str, str]:
        for report in self.reports:
            # An unknown plugin's retry has an outcome of its own.
            if not report.passed and not report.skipped:
                status = "failed" if report.when == "call" else "errored"
                return {"status": status, "message": message(report)}
        # The reports of subtests come before the test's own.
        calls = [report for report in self.reports if report.when == "call"]
        return {"status": "passed" if calls and calls[-1].passed else "skipped"}


STATE_AT_START = shared_state()


def override(options: object) -> None:
    for name, value in OVERRIDES.items():
        if hasattr(options, name):
            setattr(options, name, value)


@pytest.hookimpl(hookwrapper=True)
def pytest_load_initial_conftests(early_config: pytest.Config) -> Generator[None, None, None]:
    """pytest-cov starts this early."""
    override(early_config.known_args_namespace)
    yield


@pytest.hookimpl(hookwrapper=True)
def pytest_cmdline_main(config: pytest.Config) -> Generator[None, None, None]:
    override(config.option)
    # A copy of the process does not tidy up when it ends.
    config.option.basetemp = config.option.basetemp or os.path.join(REQUEST["scratch"], "tmp")
    for name in filter(config.pluginmanager.has_plugin, RETRY_PLUGINS):
        config.pluginmanager.unregister(name=name)
    config.addinivalue_line("markers", "flaky: has no effect while flakegate repeats the test")
    config.pluginmanager.register(Rerun(config))
    yield
