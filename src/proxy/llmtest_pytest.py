"""The pytest plugin of `llmtest proxy`, which loads it. It tells the proxy which test this process is running."""

from __future__ import annotations

import _socket
import http.client
import json
import os
import re
import socket
import threading
import uuid
from collections.abc import Generator
from pathlib import Path
from typing import TYPE_CHECKING
from urllib.parse import urlsplit

import pytest

if TYPE_CHECKING:
    from pluggy import Result

REAL_SOCKET = socket.socket


class LlmtestError(Exception):
    """The proxy could not do what it was asked."""


class Worker:
    """This process's own way through the proxy, so that clients made on import and xdist's workers need no care."""

    def __init__(self, url: str) -> None:
        # A worker's URLs have the prefix of the process that started it.
        origin = url.partition("/_worker/")[0]
        self.prefix = f"/_worker/{uuid.uuid4().hex}"
        for name, value in list(os.environ.items()):
            if f"{value}/".startswith(f"{origin}/"):
                os.environ[name] = origin + self.prefix + re.sub(r"^/_worker/\w+", "", value[len(origin) :])
        self.connection = http.client.HTTPConnection(urlsplit(origin).netloc)
        self.lock = threading.Lock()

    def connect(self) -> None:
        """From below the socket module, which a test may have forbidden or mocked."""
        raw = _socket.socket()
        raw.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        raw.connect((self.connection.host, self.connection.port))
        self.connection.sock = REAL_SOCKET(fileno=raw.detach())
        self.connection.sock.settimeout(None)

    def send(self, action: str, **fields: object) -> dict[str, object]:
        with self.lock:
            if self.connection.sock is None:
                self.connect()
            try:
                self.connection.request("POST", f"{self.prefix}/{action}", json.dumps(fields).encode())
                answer: dict[str, object] = json.loads(self.connection.getresponse().read())
            except BaseException:
                # A time-out or Ctrl-C has left it in the middle of a request.
                self.connection.close()
                raise
        error = answer.get("error")
        if isinstance(error, dict):
            raise LlmtestError(error.get("message"))
        return answer


class Verdict:
    """True if the text meets the criterion."""

    def __init__(self, criterion: str, answer: dict[str, object]) -> None:
        score = answer.get("score")
        self.criterion = criterion
        self.reasoning = str(answer.get("reasoning"))
        self.score = float(score) if isinstance(score, (int, float)) else None
        self._passed = answer.get("pass") is True
        self._is_heeded = False

    @property
    def passed(self) -> bool:
        self._is_heeded = True
        return self._passed

    def __bool__(self) -> bool:
        return self.passed

    def __repr__(self) -> str:
        return f"<{'passed' if self._passed else 'failed'}: {self.criterion} {self.reasoning}>"


class Judge:
    def __init__(self) -> None:
        self.verdicts: list[Verdict] = []

    def __call__(
        self,
        text: str,
        criterion: str,
        *,
        input: str | None = None,
        reference: str | None = None,
        threshold: float | None = None,
    ) -> Verdict:
        __tracebackhide__ = True
        if not isinstance(text, str):
            raise TypeError(f"judge takes the reply's text, not a {type(text).__name__}.")
        fields = {"input": input, "reference": reference, "threshold": threshold}
        self.verdicts.append(Verdict(criterion, WORKER.send("_judge", text=text, criterion=criterion, **fields)))
        return self.verdicts[-1]


WORKER = Worker(os.environ["LLMTEST_PROXY_URL"])
ROOT = Path(os.environ["LLMTEST_ROOT"])
# By the test's id, for as long as it runs. pytest 6 has no stash.
JUDGES: dict[str, Judge] = {}
PHASES: dict[str, dict[str, bool]] = {}
FIXTURE_PROBLEMS: list[str] = []
COLLECTED: set[pytest.Item] = set()
HAS_CALLED = threading.Event()


def name_of(path: Path, *names: str) -> str:
    """From the project's root, since pytest's own ids change with the folder that it is started in."""
    return "::".join([Path(os.path.relpath(path.resolve(), ROOT)).as_posix(), *names])


def name_of_node(node: pytest.Item | pytest.Collector, *more: str) -> str:
    names = [each.name for each in node.listchain() if isinstance(each, (pytest.Class, pytest.Item))]
    return name_of(getattr(node, "path", None) or Path(node.fspath), *names, *more)


@pytest.fixture
def judge(request: pytest.FixtureRequest) -> Judge:
    """Asks the config's judge, and records its verdict: `assert judge(text, criterion)`."""
    return JUDGES.setdefault(request.node.nodeid, Judge())


def pytest_itemcollected(item: pytest.Item) -> None:
    COLLECTED.add(item)


def pytest_collection_finish(session: pytest.Session) -> None:
    """By what is left, since not every hook that takes tests out says so."""
    is_narrowed = session.config.getoption("lf", False) or any("::" in argument for argument in session.config.args)
    if is_narrowed or not COLLECTED.issubset(session.items):
        WORKER.send("_partial")
    WORKER.send("_collected", names=[name_of_node(item) for item in session.items])


def pytest_runtest_logreport(report: pytest.TestReport) -> None:
    if report.when == "call":
        HAS_CALLED.set()


def pytest_unconfigure(config: pytest.Config) -> None:
    """As after --help or --collect-only. One of xdist's workers may just have been given nothing to do."""
    if not (HAS_CALLED.is_set() or hasattr(config, "workerinput")):
        WORKER.send("_partial")


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_protocol(item: pytest.Item) -> Generator[None, object, None]:
    WORKER.send("_begin", name=name_of_node(item))
    yield
    phases = PHASES.pop(item.nodeid, {})
    # With no call, as under --setup-only, the test has not made its calls.
    WORKER.send("_end", passed=all(phases.get(phase) for phase in ("setup", "call", "teardown")))


@pytest.hookimpl(hookwrapper=True, tryfirst=True)
def pytest_runtest_setup(item: pytest.Item) -> Generator[None, object, None]:
    """A plugin that repeats a failed test sets it up again, and only the last try says whether it passed."""
    if PHASES.pop(item.nodeid, None) is not None:
        WORKER.send("_again")
    yield


@pytest.hookimpl(hookwrapper=True)
def pytest_fixture_setup(
    fixturedef: pytest.FixtureDef[object], request: pytest.FixtureRequest
) -> Generator[None, Result[object], None]:
    """A fixture that tests share has a file of its own, or its calls would move with whichever test runs first."""
    code = getattr(fixturedef.func, "__code__", None)
    if fixturedef.scope == "function" or code is None:
        yield
        return
    is_local = fixturedef.scope in ("module", "class")
    index = getattr(request, "param_index", 0)
    label = f"fixture {fixturedef.argname}{f'[{index}]' if index else ''}"
    home = Path(code.co_filename).resolve()
    # A plugin's file lies elsewhere on each machine.
    is_installed = "site-packages" in home.parts or ROOT not in home.parents
    if is_local:
        WORKER.send("_begin", name=name_of_node(request.node, label))
    else:
        WORKER.send("_begin", name=label if is_installed else name_of(home, label))
    outcome = yield
    problem = WORKER.send("_end", passed=outcome.excinfo is None).get("problem")
    if problem:
        FIXTURE_PROBLEMS.append(str(problem))


@pytest.hookimpl(hookwrapper=True, tryfirst=True)
def pytest_runtest_makereport(item: pytest.Item) -> Generator[None, Result[pytest.TestReport], None]:
    """Fails the test that missed, even if it caught the error or was expected to fail."""
    report = (yield).get_result()
    try:
        problems = [*FIXTURE_PROBLEMS, WORKER.send("_problem").get("problem")]
    except pytest.fail.Exception as timeout:
        # It came while a call that the test had left behind was still under way.
        problems = [*FIXTURE_PROBLEMS, timeout.msg]
    FIXTURE_PROBLEMS.clear()
    if report.when != "setup" and item.nodeid in JUDGES:
        verdicts = JUDGES[item.nodeid].verdicts
        unheeded = [each for each in verdicts if report.passed and not (each._passed or each._is_heeded)]
        problems += [f"The judge failed this: {each.criterion}\n{each.reasoning}" for each in unheeded]
        verdicts.clear()
    if report.when == "teardown":
        JUDGES.pop(item.nodeid, None)
    message = "\n".join(f"llmtest: {problem}" for problem in problems if problem)
    if message and report.failed:
        report.sections.append(("llmtest", message))
    elif message:
        report.outcome, report.longrepr = "failed", message
        vars(report).pop("wasxfail", None)
    # Each subtest has a report of its own.
    phases = PHASES.setdefault(item.nodeid, {})
    phases[str(report.when)] = phases.get(str(report.when), True) and report.passed
