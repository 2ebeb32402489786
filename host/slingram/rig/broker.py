"""A private Mosquitto on loopback, which a test can kill and start again."""

import getpass
import os
import shutil
import socket
import subprocess
import time
from pathlib import Path
from typing import Self

from slingram.errors import InputError

_START_SECONDS = 30


def mosquitto() -> str | None:
    """The program, which Debian and Homebrew keep off an ordinary user's PATH."""
    return shutil.which(
        "mosquitto", path=os.pathsep.join([*os.get_exec_path(), "/usr/sbin", "/opt/homebrew/sbin"])
    )


class Broker:
    """`login` is a user and password to demand. With `tls`, `authority` is the certificate to trust."""

    def __init__(self, folder: Path, login: tuple[str, str] | None = None, tls: bool = False) -> None:
        if (program := mosquitto()) is None:
            raise InputError("a private broker needs Mosquitto installed")
        folder.mkdir(parents=True, exist_ok=True)
        with socket.create_server(("127.0.0.1", 0)) as probe:
            self.port = probe.getsockname()[1]
        lines = [f"listener {self.port} 127.0.0.1", f"user {getpass.getuser()}", "set_tcp_nodelay true"]
        lines.append("allow_anonymous false" if login else "allow_anonymous true")
        if login:
            _run("mosquitto_passwd", "-c", "-b", folder / "passwords", *login)
            lines.append(f"password_file {folder / 'passwords'}")
        self.authority = certificate(folder) if tls else ""
        if tls:
            lines += [f"certfile {folder / 'broker.pem'}", f"keyfile {folder / 'broker.key'}"]
        (folder / "mosquitto.conf").write_text("\n".join(lines) + "\n")
        self._command = [program, "-c", str(folder / "mosquitto.conf")]
        self._process: subprocess.Popen[bytes] | None = None
        self.url = (
            f"{'mqtts' if tls else 'mqtt'}://{':'.join(login) + '@' if login else ''}127.0.0.1:{self.port}"
        )
        self.start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.kill()

    def start(self) -> None:
        """Returns once it listens, on the same port as before."""
        deadline = time.monotonic() + _START_SECONDS
        while time.monotonic() < deadline:
            if self._process is None or self._process.poll() is not None:
                self._process = subprocess.Popen(self._command, stderr=subprocess.DEVNULL)
            with socket.socket() as probe:
                if probe.connect_ex(("127.0.0.1", self.port)) == 0:
                    return
            time.sleep(0.01)
        self.kill()
        raise RuntimeError(f"{' '.join(self._command)} did not start")

    def kill(self) -> None:
        if self._process is not None:
            self._process.kill()
            self._process.wait()
            self._process = None


def certificate(folder: Path) -> str:
    """Write a self-signed `broker.pem` and `broker.key` for 127.0.0.1, and return the first."""
    _run(
        *("openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:prime256v1", "-nodes"),
        *("-subj", "/CN=127.0.0.1", "-addext", "subjectAltName=DNS:127.0.0.1,IP:127.0.0.1"),
        *("-keyout", folder / "broker.key", "-out", folder / "broker.pem"),
    )
    return (folder / "broker.pem").read_text()


def _run(*command: str | Path) -> None:
    subprocess.run(command, check=True, capture_output=True)
