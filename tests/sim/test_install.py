"""Finding the binary, and ``mbsplan sitl install`` against an HTTPS server on loopback."""

import hashlib
import os
import shutil
import ssl
import subprocess
import sys
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from mbsplan.errors import InputError, MbsplanError
from mbsplan.sim.ardupilot import install
from mbsplan.sim.ardupilot.binary import choose_binary, installed_path

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the binary is for Linux")

PROGRAM = b"\x7fELF" + bytes(range(256)) * 1000
DIGEST = hashlib.sha256(PROGRAM).hexdigest()
OFFICIAL_PATH = "/Copter/stable-4.6.2/SITL_x86_64_linux_gnu/arducopter"


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.asked.append(self.path)
        moved = {
            "/moved": OFFICIAL_PATH,
            "/insecure": f"http://127.0.0.1:{self.server.server_port}/",
        }
        body = {"/login": b"<html>Sign in</html>", "/other": PROGRAM + b"x"}.get(self.path, PROGRAM)
        self.send_response(302 if self.path in moved else 404 if self.path == "/gone" else 200)
        self.send_header("Location", moved.get(self.path, ""))
        self.send_header("Content-Length", str(0 if self.path in moved else len(body)))
        self.end_headers()
        if self.path not in (*moved, "/gone"):
            self.wfile.write(body[:1000] if self.path == "/cut" else body)

    def log_message(self, *_):
        pass


@pytest.fixture(scope="module")
def certificate(tmp_path_factory):
    if not shutil.which("openssl"):
        pytest.skip("openssl is needed to make a certificate")
    path = tmp_path_factory.mktemp("tls") / "loopback.pem"
    request = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2 "
    request += "-subj /CN=loopback -addext subjectAltName=IP:127.0.0.1"
    subprocess.run(
        [*request.split(), "-keyout", path.with_suffix(".key"), "-out", path], check=True
    )
    return path


@pytest.fixture
def bare(tmp_path, monkeypatch):
    """A machine with no ArduCopter."""
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    monkeypatch.setenv("PATH", str(tmp_path / "bin"))
    monkeypatch.delenv("MBSPLAN_ARDUCOPTER", raising=False)


@pytest.fixture
def server(certificate, bare, monkeypatch):
    """It stands in for the official server too, so that no test can reach the real one."""
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(certificate, certificate.with_suffix(".key"))
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.socket = tls.wrap_socket(server.socket, server_side=True)
        server.asked, server.url = [], f"https://127.0.0.1:{server.server_port}"
        monkeypatch.setattr(install, "_SERVER", server.url)
        monkeypatch.setattr(install.platform, "machine", lambda: "x86_64")
        monkeypatch.setenv("SSL_CERT_FILE", str(certificate))
        monkeypatch.setenv("no_proxy", "*")
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        yield server
        server.shutdown()


def test_it_installs_the_pinned_version_once(server, cli):
    result = cli("sitl", "install")
    assert (result.code, server.asked) == (0, [OFFICIAL_PATH])
    assert f"SHA-256 {DIGEST}" in result.out
    assert choose_binary("ardupilot").read_bytes() == PROGRAM
    assert "Already installed" in cli("sitl", "install", "--sha256", DIGEST.upper()).out
    assert len(server.asked) == 1
    assert cli("sitl", "install", "--force").code == 0
    assert cli("sitl", "install", "--url", f"{server.url}/moved").code == 0
    assert server.asked[1:] == [OFFICIAL_PATH, "/moved", OFFICIAL_PATH]


@pytest.mark.parametrize(
    ("path", "flags", "words"),
    [
        ("/other", ["--sha256", DIGEST], f"not {DIGEST}; nothing was installed"),
        ("/cut", [], "broke off after 1,000 of 256,004 bytes"),
        ("/login", [], "did not send a Linux program"),
        ("/gone", [], "404"),
        ("/insecure", [], "which is not HTTPS"),
    ],
)
def test_a_bad_download_leaves_the_cache_as_it_was(server, cli, path, flags, words):
    cli("sitl", "install")
    result = cli("sitl", "install", "--url", server.url + path, *flags)
    assert result.code == 1
    assert words in result.err
    assert list(installed_path().parent.iterdir()) == [installed_path()]
    assert installed_path().read_bytes() == PROGRAM


def test_a_damaged_binary_is_replaced_when_its_digest_is_given(server, cli):
    cli("sitl", "install")
    installed_path().write_bytes(b"damaged")
    assert cli("sitl", "install", "--sha256", DIGEST).code == 0
    assert installed_path().read_bytes() == PROGRAM


def test_an_untrusted_certificate_is_refused(server, cli, monkeypatch):
    monkeypatch.setenv("SSL_CERT_FILE", os.devnull)
    result = cli("sitl", "install")
    assert (result.code, server.asked) == (1, [])
    assert "certificate verify failed" in result.err


def test_bad_options_ask_the_server_nothing(server, cli):
    assert "64 hexadecimal digits" in cli("sitl", "install", "--sha256", "abc").err
    assert "https://" in cli("sitl", "install", "--url", server.url.replace("https", "http")).err
    assert server.asked == []


def test_a_machine_for_which_there_is_no_build(monkeypatch):
    monkeypatch.setattr(install.platform, "machine", lambda: "riscv64")
    with pytest.raises(MbsplanError, match="riscv64; use the built-in copter"):
        install.official_url()


def test_the_flag_beats_the_variable_which_beats_path_which_beats_the_cache(
    bare, tmp_path, monkeypatch
):
    def program(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        path.touch(0o755)
        return path

    assert choose_binary(None) is None
    with pytest.raises(InputError, match="run 'mbsplan sitl install'"):
        choose_binary("ardupilot")
    assert program(installed_path()) == choose_binary(None)
    assert program(tmp_path / "bin" / "arducopter") == choose_binary(None)
    monkeypatch.setenv("MBSPLAN_ARDUCOPTER", str(program(tmp_path / "mine")))
    assert choose_binary(None) == tmp_path / "mine"
    assert choose_binary(None, program(tmp_path / "given")) == tmp_path / "given"
    assert choose_binary("builtin") is None


def test_a_named_binary_that_cannot_run_is_never_passed_over(bare, tmp_path, monkeypatch):
    (tmp_path / "plain").touch()
    with pytest.raises(InputError, match="chmod"):
        choose_binary(None, tmp_path / "plain")
    monkeypatch.setenv("MBSPLAN_ARDUCOPTER", str(tmp_path / "missing"))
    with pytest.raises(InputError, match=r"MBSPLAN_ARDUCOPTER must name .* is not a file"):
        choose_binary(None)
