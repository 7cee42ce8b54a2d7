"""moto's S3 server on 127.0.0.1, behind a layer that logs its requests and spoils some."""

import itertools
import logging
import re
import socket
import threading
from typing import NamedTuple
from urllib.parse import unquote

KEY_ID, SECRET = "AKIADUMMYKEYID", "dummy/secret+value"
VARIABLES = {
    "AWS_ACCESS_KEY_ID": KEY_ID,
    "AWS_SECRET_ACCESS_KEY": SECRET,
    "AWS_REGION": "us-east-1",
    "AWS_DEFAULT_REGION": "us-east-1",
    "AWS_EC2_METADATA_DISABLED": "true",
}


class Request(NamedTuple):
    method: str
    key: str
    query: str
    span: range | None
    signer: tuple[str, str] | None  # the key and the region


class Server:
    """`fault(request)` may return an answer of its own: a status, headers and a body, or "drop"."""

    def __init__(self):
        from moto.moto_server.werkzeug_app import create_backend_app
        from moto.s3.models import s3_backends
        from werkzeug.serving import make_server

        logging.getLogger("werkzeug").setLevel(logging.CRITICAL)
        self.requests, self.fault = [], None
        self.backend = s3_backends["123456789012"]["aws"]
        self._app, self._serial = create_backend_app("s3"), itertools.count()
        self._server = make_server("127.0.0.1", 0, self._answer, threaded=True)
        self.address = f"http://127.0.0.1:{self._server.port}"
        threading.Thread(target=self._server.serve_forever, args=(0.02,), daemon=True).start()

    def bucket(self):
        """A new one. deltalake and pyiceberg remember files by their names."""
        self.requests, self.fault = [], None
        return Bucket(self, f"bucket-{next(self._serial)}")

    def close(self):
        self._server.shutdown()
        self._server.server_close()

    def _answer(self, environ, start):
        asked = re.fullmatch(r"bytes=(\d+)-(\d+)", environ.get("HTTP_RANGE", ""))
        path, _, query = environ["RAW_URI"].partition("?")
        span = asked and range(int(asked[1]), int(asked[2]) + 1)
        signed = re.search(r"=(\w+)/\d+/([\w-]+)/", environ.get("HTTP_AUTHORIZATION", ""))
        signer = signed and signed.groups()
        request = Request(environ["REQUEST_METHOD"], unquote(path[1:]), query, span, signer)
        self.requests.append(request)
        fault = self.fault and self.fault(request)
        if fault == "drop":
            return self._half(environ, start)
        if fault:
            environ["wsgi.input"].read(int(environ.get("CONTENT_LENGTH") or 0))
            status, headers, body = fault
            start(status, [*headers, ("Content-Length", str(len(body)))])
            return [body]
        return self._app(environ, start)

    def _half(self, environ, start):
        """A download breaks off in the middle. An upload gets no answer, and is not stored."""
        if environ["REQUEST_METHOD"] == "GET":
            body = b"".join(self._app(environ, start))
            yield body[: len(body) // 2]
        environ["werkzeug.socket"].shutdown(socket.SHUT_RDWR)
        raise ConnectionAbortedError


class Bucket:
    def __init__(self, server, name):
        self.server, self.name, self.url = server, name, f"s3://{name}"
        server.backend.create_bucket(name, "us-east-1")

    def put(self, key, content):
        """`content` is bytes, or a file or a folder to copy. Returns the URL."""
        if isinstance(content, bytes):
            self.server.backend.put_object(self.name, key, content, disable_notification=True)
        elif content.is_file():
            self.put(key, content.read_bytes())
        else:
            for child in content.iterdir():
                self.put(f"{key}/{child.name}", child)
        return f"{self.url}/{key}"

    def get(self, key):
        return self.server.backend.get_object(self.name, key).value

    def keys(self):
        return sorted(self.server.backend.get_bucket(self.name).keys)

    def fetched(self, key):
        """The number of bytes of an object that were asked for."""
        own = (r for r in self.server.requests if r[:2] == ("GET", f"{self.name}/{key}"))
        return sum(len(request.span) for request in own)


def error(status, code):
    """An error that quotes the credentials, as Amazon's do."""
    body = f"<Error><Code>{code}</Code><Message>{KEY_ID} and {SECRET}</Message></Error>"
    return status, [("Content-Type", "application/xml")], body.encode()
