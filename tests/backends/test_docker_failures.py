"""Docker's settings, and daemons that fail. A real daemon cannot be stopped by a test, so these are fakes on sockets."""

import json
import os
import re
import socketserver
import ssl
import subprocess
import sys
import threading
from contextlib import closing, contextmanager
from hashlib import sha256
from http.server import BaseHTTPRequestHandler

import pytest
from processes import EXAMPLES, command

import bpelc
from bpelc.backends.engine import CheckerError
from bpelc.backends.runners.daemon import Daemon
from bpelc.backends.runners.docker import DockerRunner
from bpelc.backends.runners.docker_endpoint import chosen_endpoint
from bpelc.backends.runners.images import build_image

CHUNKED = b"HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\nConnection: close\r\n\r\n"
STEP, BUILT = b'{"stream": "Step 1/9"}\n', b'{"stream": "Successfully built 0123"}\n'


def chunk(data):
    return b"%x\r\n%s\r\n" % (len(data), data)


def whole(content):
    body = json.dumps(content).encode()
    return b"HTTP/1.1 200 OK\r\nConnection: close\r\nContent-Length: %d\r\n\r\n%s" % (len(body), body)


ANSWERS = {
    "/version": whole({"ApiVersion": "1.41"}),
    "/images/": whole({"Config": {"Labels": {"bpelc.programs": "spin tcc"}}}),
    "/build": CHUNKED + chunk(STEP) + chunk(BUILT) + chunk(b""),
    "/exec/1/json": whole({"Running": False, "ExitCode": 0}),
    "": whole({"Id": "1"}),
}


class Handler(BaseHTTPRequestHandler):
    def answer(self):
        self.rfile.read(int(self.headers.get("Content-Length", 0)))
        self.wfile.write(next(answer for path, answer in self.server.answers.items() if re.search(path, self.path)))

    do_GET = do_POST = do_PUT = do_DELETE = answer  # noqa: N815


@contextmanager
def serving(server):
    server.answers = ANSWERS
    with server:
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        try:
            yield server
        finally:
            server.shutdown()


@pytest.fixture(autouse=True)
def config(tmp_path, monkeypatch):
    """A folder for Docker's settings. The default address leads nowhere, so no test can reach a real daemon."""
    for name in [each for each in os.environ if each.startswith("DOCKER_")]:
        monkeypatch.delenv(name)
    monkeypatch.setenv("DOCKER_CONFIG", str(tmp_path))
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setattr("docker.utils.utils.DEFAULT_UNIX_SOCKET", f"http+unix://{tmp_path}/nothing")
    return tmp_path


@pytest.fixture
def daemon(tmp_path_factory, monkeypatch):
    path = str(tmp_path_factory.mktemp("d") / "s")
    monkeypatch.setenv("DOCKER_HOST", f"unix://{path}")
    with serving(socketserver.UnixStreamServer(path, Handler)) as server:
        yield server


def why_unavailable():
    with closing(Daemon()) as daemon:
        return DockerRunner(daemon, "spin").unavailable()


def build():
    return build_image("spin", None, None, lambda _: None)


def add_context(config, name, address):
    identifier = sha256(name.encode()).hexdigest()
    (folder := config / "contexts" / "meta" / identifier).mkdir(parents=True)
    endpoints = {"docker": {"Host": address, "SkipTLSVerify": False}}
    (folder / "meta.json").write_text(json.dumps({"Name": name, "Metadata": {}, "Endpoints": endpoints}))
    return config / "contexts" / "tls" / identifier / "docker"


@pytest.mark.parametrize("settings", [{"credsStore": "absent"}, {"credHelpers": {"example.org": "absent"}}])
def test_a_missing_credential_helper_is_named(daemon, config, settings):
    (config / "config.json").write_text(json.dumps(settings))
    done = command("tools", "build", "spin")
    (line,) = done.stderr.splitlines()
    assert (done.returncode, "credential helper failed (docker-credential-absent" in line) == (3, True)


@pytest.mark.parametrize(
    "answer",
    [b"", CHUNKED + chunk(STEP), CHUNKED + chunk(STEP)[:9], CHUNKED + chunk(STEP) + chunk(b""), CHUNKED + chunk(b"{") + chunk(b"")],
    ids=["at once", "between events", "in a chunk", "in good order", "in an event"],
)  # fmt: skip
def test_a_daemon_that_stops_during_a_build_has_built_nothing(daemon, answer):
    assert build() == "bpelc-none-spin"
    daemon.answers = ANSWERS | {"/build": answer}
    with pytest.raises(CheckerError, match=r"Docker daemon .*stopped"):
        build()


@pytest.mark.parametrize(
    ("path", "answer"),
    [
        ("/containers/create", b""),
        ("/archive", b"nonsense\r\n"),
        ("/exec$", whole({"Id": "1"})[:-3]),
        ("/exec/1/start", b""),
        ("/exec/1/json", whole({})),
        ("/exec/1/json", whole({"Running": False, "ExitCode": None})),
    ],
)
def test_a_daemon_that_stops_during_a_search_gives_unknown(daemon, path, answer):
    daemon.answers = {path: answer} | {key: value for key, value in ANSWERS.items() if key != path}
    model = bpelc.load(EXAMPLES / "loan" / "loan.bpel")
    (result,) = bpelc.verify(model, engine="spin", runner="docker", checks=["deadlock-free"]).results
    assert result.verdict == "unknown"
    assert re.match("the Docker daemon at unix://.* stopped", result.reason)


def test_an_unknown_context_is_an_error(config, monkeypatch):
    assert chosen_endpoint().address is None
    (config / "config.json").write_text('{"currentContext": "gone"}')
    assert "there is no Docker context 'gone'" in why_unavailable()
    monkeypatch.setenv("DOCKER_CONTEXT", "typo")
    assert "there is no Docker context 'typo'" in why_unavailable()


def test_so_are_settings_that_cannot_be_read(config):
    (config / "config.json").write_text('{"currentContext": "far",')
    assert "config.json cannot be read" in why_unavailable()


def test_a_context_leads_to_its_daemon(daemon, config, monkeypatch):
    add_context(config, "near", os.environ["DOCKER_HOST"])
    monkeypatch.delenv("DOCKER_HOST")
    monkeypatch.setenv("DOCKER_CONTEXT", "near")
    assert why_unavailable() is None


@pytest.mark.needs("openssl")
def test_a_context_brings_its_certificates(config, monkeypatch):
    server = socketserver.TCPServer(("127.0.0.1", 0), Handler)
    (folder := add_context(config, "safe", f"tcp://127.0.0.1:{server.server_address[1]}")).mkdir(parents=True)
    words = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout key.pem -out cert.pem -subj /CN=test"
    subprocess.run(["openssl", *words.split(), "-addext", "subjectAltName=IP:127.0.0.1"], cwd=folder, check=True)
    tls = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH, cafile=folder / "cert.pem")
    tls.load_cert_chain(folder / "cert.pem", folder / "key.pem")
    tls.verify_mode = ssl.CERT_REQUIRED
    server.socket = tls.wrap_socket(server.socket, server_side=True)
    monkeypatch.setenv("DOCKER_CONTEXT", "safe")
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    for name in ("REQUESTS_CA_BUNDLE", "CURL_CA_BUNDLE"):
        monkeypatch.delenv(name, raising=False)
    with serving(server):
        assert why_unavailable() is not None  # Nothing vouches for the daemon yet.
        (folder / "ca.pem").write_bytes((folder / "cert.pem").read_bytes())
        assert why_unavailable() is None


RELAY = """
import os, select, socket, sys
with open(sys.argv[0] + ".words", "w") as file:
    file.write("|".join(sys.argv[1:]))
daemon = socket.socket(socket.AF_UNIX)
daemon.connect({path!r})
while data := os.read(ready := select.select([0, daemon.fileno()], [], [])[0][0], 4096):
    os.write(1 if ready else daemon.fileno(), data)
"""


@pytest.fixture
def ssh(tmp_path, monkeypatch):
    """Installs a Python program as the only `ssh` on the PATH."""

    def install(program):
        (tmp_path / "ssh").write_text(f"#!{sys.executable} -S\n{program}")
        (tmp_path / "ssh").chmod(0o755)

    monkeypatch.setenv("PATH", str(tmp_path))
    return install


def test_an_ssh_address_goes_through_the_ssh_client(daemon, ssh, tmp_path, monkeypatch):
    ssh(RELAY.format(path=daemon.server_address))
    monkeypatch.setenv("DOCKER_HOST", "ssh://me@far.invalid:2222")
    assert (why_unavailable(), build()) == (None, "bpelc-none-spin")
    assert (tmp_path / "ssh.words").read_text() == "-T|-l|me|-p|2222|--|far.invalid|docker system dial-stdio"


def test_a_failure_of_ssh_is_not_blamed_on_the_daemon(ssh, monkeypatch):
    monkeypatch.setenv("DOCKER_HOST", "ssh://far.invalid")
    assert "the program ssh was not found" in why_unavailable()
    ssh("raise SystemExit('Permission denied (publickey).')")
    assert why_unavailable() == "ssh did not reach Docker at ssh://far.invalid (Permission denied (publickey).)"
    monkeypatch.setenv("DOCKER_HOST", "ssh://far.invalid:port")
    assert "is not ssh://" in why_unavailable()
