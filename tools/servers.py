"""Servers on loopback for the checks and benchmarks of volumes that are read by URL."""

import contextlib
import http.client
import itertools
import json
import os
import socket
import ssl
import subprocess
import threading
import time
from collections.abc import Iterator
from dataclasses import dataclass, field
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import unquote, urlsplit

KEYS = {"AWS_ACCESS_KEY_ID": "voxtilecheck", "AWS_SECRET_ACCESS_KEY": "a/made+up/secret"}


def environment(**more: str) -> dict[str, str]:
    """This process's, without what would lead a request elsewhere."""
    is_kept = {name: not name.startswith("AWS_") and not name.upper().endswith("_PROXY") for name in os.environ}
    return {name: value for name, value in os.environ.items() if is_kept[name]} | more


@dataclass
class Site:
    """Serves a folder, or passes requests on to the port of another server."""

    source: Path | int
    delay: float = 0
    fails_every: int = 0
    port: int = 0
    numbers: Iterator[int] = field(default_factory=itertools.count)
    # The body's length in each answer.
    sent: list[int] = field(default_factory=list)


class Server(ThreadingHTTPServer):
    request_queue_size = 256
    site: Site

    def handle_error(self, request: object, client_address: object) -> None:
        """Clients may hang up."""


class Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True
    server: Server

    def log_message(self, format: str, *args: object) -> None:
        pass

    def do_GET(self) -> None:
        site, number = self.server.site, next(self.server.site.numbers)
        time.sleep(site.delay)
        fault = number // site.fails_every % 3 + 1 if site.fails_every and number % site.fails_every == 3 else 0
        if fault == 1:
            self.close_connection = True
        elif fault == 2:
            self.begin(503, {"Content-Length": "0"})
        elif isinstance(site.source, int):
            self.pass_on(site.source, is_cut=fault == 3)
        else:
            self.send_file(site.source / unquote(urlsplit(self.path).path).lstrip("/"), is_cut=fault == 3)

    do_HEAD = do_GET

    def begin(self, status: int, headers: dict[str, str]) -> None:
        self.send_response_only(status)
        for name, value in headers.items():
            self.send_header(name, value)
        self.end_headers()

    def pass_on(self, port: int, is_cut: bool) -> None:
        with contextlib.closing(http.client.HTTPConnection("127.0.0.1", port)) as other:
            other.request(self.command, self.path, headers=dict(self.headers))
            answer = other.getresponse()
            body = answer.read()
        headers = {name: value for name, value in answer.getheaders() if name != "Transfer-Encoding"}
        self.begin(answer.status, {"Content-Length": str(len(body)), **headers})
        self.wfile.write(body[: len(body) // 2] if is_cut else body)
        self.server.site.sent.append(len(body))
        self.close_connection = is_cut

    def send_file(self, path: Path, is_cut: bool) -> None:
        if not path.is_file():
            return self.begin(404, {"Content-Length": "0"})
        facts = path.stat()
        first, last, headers = 0, facts.st_size - 1, {"ETag": f'"{facts.st_mtime_ns}"'}
        if asked := self.headers["Range"]:
            first, end = map(int, asked.removeprefix("bytes=").split("-"))
            last = min(last, end)
            headers["Content-Range"] = f"bytes {first}-{last}/{facts.st_size}"
        length = last + 1 - first
        self.begin(206 if asked else 200, {"Content-Length": str(length), **headers})
        if self.command == "GET" and length > 1:
            with path.open("rb") as file:
                self.server.site.sent.append(self.connection.sendfile(file, first, length // 2 if is_cut else length))
        elif self.command == "GET":
            self.wfile.write(path.read_bytes()[first : last + 1])
        self.close_connection = is_cut


@contextlib.contextmanager
def serving(site: Site, tls: ssl.SSLContext | None = None) -> Iterator[Site]:
    with Server(("127.0.0.1", 0), Handler) as server:
        server.site, site.port = site, server.server_port
        if tls:
            server.socket = tls.wrap_socket(server.socket, server_side=True, do_handshake_on_connect=False)
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield site
        finally:
            server.shutdown()


def free_ports(count: int) -> list[int]:
    with contextlib.ExitStack() as stack:
        return [stack.enter_context(socket.create_server(("127.0.0.1", 0))).getsockname()[1] for _ in range(count)]


@contextlib.contextmanager
def seaweed(program: Path, folder: Path) -> Iterator[int]:
    """A real S3 server, where KEYS may do anything and anybody may read the bucket `open`. Gives its port."""
    keys = {"accessKey": KEYS["AWS_ACCESS_KEY_ID"], "secretKey": KEYS["AWS_SECRET_ACCESS_KEY"]}
    owner = {"name": "owner", "credentials": [keys], "actions": ["Admin", "Read", "Write", "List"]}
    folder.mkdir()
    anybody = {"name": "anonymous", "actions": ["Read:open", "List:open"]}
    (folder / "s3.json").write_text(json.dumps({"identities": [owner, anybody]}))
    names = [f"{part}.port{kind}" for part in ("s3", "master", "volume", "filer") for kind in ("", ".grpc")]
    ports = free_ports(len(names))
    words = [f"-{name}={port}" for name, port in zip(names, ports, strict=True)]
    words += ["-ip=127.0.0.1", "-ip.bind=127.0.0.1", "-master.telemetry=false", "-s3.port.iceberg=0", "-dir=."]
    words += ["-s3", "-s3.config=s3.json", "-master.volumeSizeLimitMB=1024", "-volume.max=32"]
    words += ["-filer.localSocket=filer.sock", "-s3.localSocket=s3.sock"]
    with (
        (folder / "log").open("w") as log,
        subprocess.Popen([program, "server", *words], cwd=folder, stdout=log, stderr=log, env=environment()) as server,
    ):
        try:
            for _ in range(600):
                with contextlib.suppress(OSError), socket.create_connection(("127.0.0.1", ports[0])):
                    break
                time.sleep(0.2)
            else:
                raise TimeoutError((folder / "log").read_text())
            yield ports[0]
        finally:
            server.kill()
