import sqlite3
import sys
from contextlib import ExitStack
from pathlib import Path

import httpx
import pytest
from service_harness import Served, until
from starlette.exceptions import HTTPException
from starlette.requests import Request

from slingram import InputError
from slingram.service.settings import BrokerAddress, Settings
from slingram.service.web.files import plain_name
from slingram.service.web.guard import Access

TOKEN = "correct#horse&1"
START = {"name": "start"}


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    with Served(
        tmp_path_factory.mktemp("access") / "day.sqlite", "--token", TOKEN, "--allow-host", "Van"
    ) as own:
        yield own


@pytest.fixture
def http(served):
    headers = {"Authorization": f"Bearer {TOKEN}"}
    with httpx.Client(
        base_url=f"http://127.0.0.1:{served.port}", headers=headers, trust_env=False, timeout=60
    ) as client:
        yield client


def verdict(access, method="GET", path="/api/state", **headers):
    """The status that the rules give a request. Nothing is bound and nothing is sent."""
    lines = [(name.replace("_", "-").encode(), value.encode()) for name, value in headers.items()]
    try:
        access.check(Request({"type": "http", "method": method, "path": path, "headers": lines}))
    except HTTPException as refusal:
        return refusal.status_code
    return 200


@pytest.mark.parametrize("host", ["0.0.0.0", "", "::", "192.0.2.7", "laptop.invalid", "127.0.0.1.invalid"])
def test_any_address_but_loopback_needs_a_token(host):
    with pytest.raises(InputError, match="give a password"):
        Settings(Path("a"), host=host)
    access, bearer = Access(Settings(Path("a"), host=host, token=TOKEN)), f"Bearer {TOKEN}"
    assert verdict(access, host="192.0.2.7:8765") == 401
    assert verdict(access, host="192.0.2.7:8765", authorization=bearer) == 200
    assert verdict(access, host="other.invalid", authorization=bearer) == 421


@pytest.mark.parametrize(
    ("headers", "expected"),
    [
        ({"host": "localhost:1"}, 200),
        ({"host": "[::1]:1", "origin": "http://[::1]:1"}, 200),
        ({"host": "rebound.invalid:1", "origin": "http://rebound.invalid:1"}, 421),
        ({"host": "192.0.2.7"}, 421),
        ({"host": "other.invalid@localhost"}, 421),
        ({}, 421),
        ({"host": "localhost:1", "origin": "http://localhost:2"}, 403),
        ({"host": "localhost:1", "origin": "null"}, 403),
        ({"host": "localhost:1", "sec_fetch_site": "cross-site", "sec_fetch_mode": "navigate"}, 403),
    ],
)
def test_only_the_page_itself_can_command_on_loopback(headers, expected):
    assert verdict(Access(Settings(Path("a"))), "POST", **headers) == expected


def test_requests_and_guesses_are_rationed(monkeypatch):
    monkeypatch.setattr("slingram.service.rates.time.monotonic", lambda: 0.0)
    access = Access(Settings(Path("a"), token=TOKEN))
    guesses = [verdict(access, host="localhost", authorization=f"Bearer {n}") for n in [*range(10), TOKEN]]
    assert guesses == [401] * 10 + [429]
    open_access = Access(Settings(Path("a")))
    assert [verdict(open_access, "POST", host="localhost") for _ in range(101)] == [200] * 100 + [429]


def test_the_running_service_applies_the_rules(served, http):
    path = "/api/meters/m1/commands"
    assert http.post(path, json=START).status_code == 404
    assert http.post(path, json=START, headers={"Host": "van:1"}).status_code == 404
    assert http.post(path, json=START, headers={"Host": "other.invalid"}).status_code == 421
    assert http.post(path, json=START, headers={"Origin": "http://other.invalid"}).status_code == 403
    assert (
        http.post(path, content='{"name":"start"}', headers={"Content-Type": "text/plain"}).status_code == 415
    )
    del http.headers["Authorization"]
    for route in ("state", "events", "recording", "jobs/1/report.html", "meters/m1/readings"):
        assert http.get(f"/api/{route}").status_code == 401
    assert "frame-ancestors 'none'" in http.get("/").headers["content-security-policy"]
    assert http.get("/static/..%2fguard.py").status_code == 404
    assert "httponly" in http.post("/api/login", json={"token": TOKEN}).headers["set-cookie"].lower()
    assert http.get("/api/state").json()["links"] == [{"name": "mqtt", "problem": ""}]
    assert TOKEN not in http.get("/api/state").text + served.log.read_text()


@pytest.mark.parametrize(
    ("body", "status", "words"),
    [
        (b"{", 400, "not valid JSON"),
        (b"[" * 50_000, 400, "not valid JSON"),
        (b'{"meter": "\\ud800", "line": "1"}', 400, "not valid JSON"),
        (b"[]", 400, "must be a JSON object"),
        (b'{"meter": "m1"}', 400, "needs line"),
        (b'{"meter": "m1", "line": "1"}', 400, "no readings"),
        (b'{"files": ["../day.sqlite"]}', 400, "drop it again"),
        (b'{"files": [], "calibration": "a.json"}', 400, "is not one of"),
        (b'{"files": ["a"], "height": "1"}', 400, "height must be a number"),
        (b'{"files": [' + b'"a", ' * 50 + b'"a"]}', 400, "from 1 to 50 files"),
        (b" " * 70_000, 413, "limit"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_bad_requests_are_refused_in_words(http, body, status, words):
    answer = http.post("/api/jobs", content=iter([body]), headers={"Content-Type": "application/json"})
    assert (answer.status_code, words in answer.json()["error"]) == (status, True)


def test_the_fifty_first_page_is_refused(http):
    with ExitStack() as stack:
        pages = [stack.enter_context(http.stream("GET", "/api/events")) for _ in range(50)]
        streams = [page.iter_lines() for page in pages]
        assert [next(stream) for stream in streams] == ["retry: 1000"] * 50
        assert stack.enter_context(http.stream("GET", "/api/events")).status_code == 503


@pytest.mark.parametrize(
    ("name", "plain"),
    [
        ("../../a.csv", "a.csv"),
        ("C:\\b\\Feld Ö Hi.dat", "Feld Ö Hi.dat"),
        ("..", "survey"),
        ("NUL.dat", "_NUL.dat"),
        ("a\0\n.csv", "a__.csv"),
    ],
)
def test_an_upload_cannot_choose_its_place(name, plain):
    assert plain_name(name) == plain


def test_a_broker_is_reached_with_its_password_over_tls(serve, start_mosquitto, monkeypatch, tmp_path):
    broker = start_mosquitto(login=("field", "s3cret"), tls=True)
    served = serve(broker=broker.url)
    assert "CERTIFICATE_VERIFY_FAILED" in served.call("state")["links"][0]["problem"]
    served.stop()
    monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "broker" / "broker.pem"))
    served.start()
    until(lambda: not served.call("state")["links"][0]["problem"])
    assert "s3cret" not in served.log.read_text() + served.broker + str(served.call("state"))


def test_addresses_of_brokers():
    assert BrokerAddress.parse("localhost") == BrokerAddress("localhost", 1883)
    assert BrokerAddress.parse("mqtts://a:p%40ss@[::1]") == BrokerAddress("::1", 8883, "a", "p@ss", True)
    for url in ("http://a", "mqtt://", "mqtt://a:port", "mqtt://a/topic", "a..b"):
        with pytest.raises(InputError, match="--mqtt takes"):
            BrokerAddress.parse(url)


def test_the_command_refuses_what_it_cannot_use(served, cli, tmp_path):
    def refusal(file, *options):
        return cli(
            "serve", file, "--serial", "none", "--port", 0, "--mqtt-port", 0, *options, status=2
        ).stderr

    (tmp_path / "notes.csv").write_text("x,y\n" * 100)
    sqlite3.connect(tmp_path / "other.db").execute("CREATE TABLE a (b)").connection.close()
    before = [path.read_bytes() for path in sorted(tmp_path.iterdir())]
    assert "cannot be used as a recording" in refusal(tmp_path / "notes.csv")
    assert "not a Slingram recording" in refusal(tmp_path / "other.db")
    assert "a token has 12" in refusal(tmp_path / "a", "--token", "short")
    assert "the page cannot listen" in refusal(tmp_path / "a", "--port", served.port)
    assert [path.read_bytes() for path in sorted(tmp_path.iterdir())] == before
    assert "another slingram serve" in refusal(served.recording)
    assert "the broker cannot listen" in refusal(tmp_path / "a", "--mqtt-port", served.broker_port)
    assert "needs its token" in cli("push", "--service", f"127.0.0.1:{served.port}", status=2).stderr


@pytest.mark.skipif(sys.platform == "win32", reason="needs a shell script for a browser")
def test_open_hands_the_page_to_the_browser(serve, tmp_path, monkeypatch):
    browser, opened = tmp_path / "browser", tmp_path / "opened"
    browser.write_text(f'#!/bin/sh\necho "$1" > "{opened}"\n')
    browser.chmod(0o755)
    monkeypatch.setenv("BROWSER", str(browser))
    served = serve("--open")
    assert until(lambda: opened.exists() and opened.read_text()).strip() == served.address
