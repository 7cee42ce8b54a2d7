"""The object store that the AWS variables name: its client, its names and its failures.

A server may quote an access key in its answer. So no message repeats a server's words, only the
code of its error, and no error keeps the library's own as its cause.
"""

import configparser
import os
import re
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from contextvars import copy_context
from typing import TYPE_CHECKING, Any, TypeVar

from epdfs_duckdb.errors import InputError
from epdfs_duckdb.runtime.process import stopping

if TYPE_CHECKING:
    from pyarrow.fs import S3FileSystem

SCHEME = "s3://"
REQUESTS = 8  # under way at a time

_URL = re.compile(r"[A-Za-z][A-Za-z0-9+.-]+://")
_ATTEMPTS = 8  # the waits between them add up to six seconds
_QUERY = re.compile(r"\?[\w-]+=.*", re.DOTALL)
_CODE = re.compile(r"AWS Error ([A-Z_]+(?: \(HTTP status \d+\))?)|<Code>(\w+)</Code>")
# The client may fail to parse the error for a range, and then knows only its HTTP status.
_MISSING = re.compile(r"AWS Error (NO_SUCH_KEY|RESOURCE_NOT_FOUND during GetObject)")
# The client retries by an error's code. It gives up on a code that it does not know, on an answer
# to HEAD, which has none, and on an error that is longer than the bytes that it asked for.
_NOT_RETRIED = re.compile(
    r"status (408|429|50[0234])\).*ExceptionName|status 400\) during Head|flush response stream"
)
_REFUSED = re.compile(
    r"ACCESS_?(DENIED|KEY)|SIGNATURE|TOKEN|AUTH|CREDENTIAL|FORBIDDEN|STATUS 40[13]", re.IGNORECASE
)

Item = TypeVar("Item")
Result = TypeVar("Result")


class RefusedError(InputError):
    """The credentials are good, or may be, but they do not allow this request."""


class MissingError(InputError):
    """There is no such object."""


def is_url(name: object) -> bool:
    return isinstance(name, str) and _URL.match(name) is not None


def is_s3(name: object) -> bool:
    return isinstance(name, str) and name[: len(SCHEME)].lower() == SCHEME


def shown(url: str) -> str:
    """A URL without the parts that may hold credentials. A secret key may hold `/` and `@`."""
    scheme, _, rest = url.partition("://")
    host = rest.partition("/")[0]
    if "@" in rest and (":" in host or "@" in host):
        rest = rest.rpartition("@")[2]
    elif ":" in host and is_s3(url):
        rest = "..."
    return f"{scheme}://{_QUERY.sub('', rest)}"


def key_of(url: str) -> str:
    """`s3://bucket/name` is `bucket/name`, as the client takes it."""
    if not is_s3(url):
        raise InputError(
            f"{shown(url)}: only local files and s3:// are supported.\n"
            "Use a local copy. For a store that speaks S3, write s3:// and set AWS_ENDPOINT_URL."
        )
    if shown(url) != url:
        raise InputError(
            f"{shown(url)}: credentials and options are not taken from a URL.\nLeave them out, "
            "and set AWS_ACCESS_KEY_ID, AWS_SECRET_ACCESS_KEY, AWS_REGION or AWS_ENDPOINT_URL."
        )
    key = url[len(SCHEME) :].rstrip("/")
    if not re.fullmatch(r"[\w.-]+(/[^/]+)*", key) or {".", ".."} & set(key.split("/")):
        raise InputError(f"{url} is not the name of an object.\nWrite it as s3://BUCKET/KEY.")
    return key


def endpoint() -> str | None:
    return _setting("endpoint_url", "AWS_ENDPOINT_URL_S3", "AWS_ENDPOINT_URL")


def region() -> str | None:
    return _setting("region", "AWS_REGION", "AWS_DEFAULT_REGION")


def _setting(name: str, *variables: str) -> str | None:
    """From the environment, or else from the profile."""
    config, profile = configparser.RawConfigParser(strict=False), os.environ.get("AWS_PROFILE")
    with suppress(configparser.Error, UnicodeError):
        config.read(os.path.expanduser(os.environ.get("AWS_CONFIG_FILE", "~/.aws/config")), "utf-8")  # noqa: PTH111
    section = "default" if profile in (None, "", "default") else f"profile {profile}"
    values = (*map(os.environ.get, variables), config.get(section, name, fallback=None))
    return next(filter(None, values), None)


def attempts() -> int:
    asked = os.environ.get("AWS_MAX_ATTEMPTS", "")
    return max(int(asked), 1) if asked.isdecimal() else _ATTEMPTS


def connect() -> "S3FileSystem":
    """A client. Unlike `FileSystem.from_uri`, it asks no other host for a bucket's region."""
    try:
        from pyarrow.fs import AwsDefaultS3RetryStrategy, S3FileSystem
    except ImportError as error:
        raise InputError(
            "This build of pyarrow cannot reach S3.\n"
            "Install one that can with: pip install --force-reinstall pyarrow"
        ) from error
    # The two regions sign alike, but only in the second does the client stay off a redirect.
    is_first = endpoint() is not None and region() in (None, "us-east-1")
    return S3FileSystem(
        region="aws-global" if is_first else region(),
        endpoint_override=endpoint(),
        connect_timeout=10,
        request_timeout=60,
        retry_strategy=AwsDefaultS3RetryStrategy(max_attempts=attempts() - 1),  # it counts retries
    )


def ask(key: str, request: Callable[[], Result], verb: str = "read") -> Result:
    """Make a request, and explain a failure of the client. Those of local files pass."""
    tries = 1
    while True:
        try:
            return request()
        except OSError as error:
            if error.errno and not isinstance(error, FileNotFoundError):
                raise
            if tries >= attempts() or not _NOT_RETRIED.search(str(error)):
                raise failure(SCHEME + key, error, verb) from None
        time.sleep(min(0.025 * 2**tries, 5))
        tries += 1


def failure(url: str, error: Exception, verb: str = "read") -> InputError:
    text = str(error)
    if isinstance(error, FileNotFoundError) or _MISSING.search(text):
        return MissingError(f"{url}: no such object.\nCheck the name.")
    found = _CODE.search(text)
    code = (found[1] or found[2]) if found else "no code"
    if named := re.search(r"ExceptionName: (\w+)", text):
        code = named[1]
    elif not found and (status := re.search(r"status code: (\d{3})", text)):
        code = f"HTTP status {status[1]}"
    start = f"{url} cannot be {verb}"
    if re.fullmatch("NO_?SUCH_?BUCKET", code, re.IGNORECASE):
        return InputError(f"{start}: there is no such bucket.\nCheck the name and the endpoint.")
    if re.search(r"REDIRECT|HEADERMALFORMED|STATUS 30\d", code, re.IGNORECASE):
        return InputError(
            f"{start}: the store points to another address ({code}).\n"
            "Set AWS_REGION to the bucket's region, or AWS_ENDPOINT_URL to its server."
        )
    if _REFUSED.search(code):
        kind = RefusedError if re.search("DENIED", code, re.IGNORECASE) else InputError
        return kind(
            f"{start}: the store refused the credentials ({code}).\n"
            "Check AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or AWS_PROFILE, and their rights."
        )
    if code in ("NETWORK_CONNECTION", "no code"):
        return InputError(
            f"{start}: the connection to the store failed {attempts()} times.\n"
            "Check the network and AWS_ENDPOINT_URL, then start again."
        )
    return InputError(
        f"{start}: the store answered with an error ({code}).\n"
        "Check the name, AWS_REGION and the credentials, or start again later."
    )


def at_once(
    request: Callable[[Item], Result], items: Iterable[Item], width: int = REQUESTS
) -> Iterator[Result]:
    """Yield `request(item)` for each item in order, with up to `width` under way."""
    pool = ThreadPoolExecutor(width, "epdfs-s3")
    waiting: deque[Future[Any]] = deque()
    try:
        for item in items:
            stopping.check()
            waiting.append(pool.submit(copy_context().run, request, item))
            if len(waiting) == width:
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)
