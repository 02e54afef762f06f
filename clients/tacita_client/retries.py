"""When to try again: exponential back-off with jitter, and never sooner than Retry-After."""

import random
import time
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime

import httpx

from tacita_client.errors import ClientError, Unreachable, refusal

PASSING_STATUSES = frozenset({408, 429, 502, 503, 504})
FIRST_PAUSE = 0.1
LONGEST_PAUSE = 5.0
# A generator of its own leaves the caller's seeded one alone.
_jitter = random.SystemRandom()


class Retries:
    """The attempts at one request, for `seconds` from its first failure."""

    def __init__(self, seconds: float):
        self._seconds = seconds
        self._deadline: float | None = None
        self._pause = FIRST_PAUSE
        self.maybe_done = False
        """Whether an attempt may have taken effect although it failed."""

    def pause_after(self, failure: httpx.Response | httpx.RequestError) -> float:
        """Seconds to wait before the next attempt. Raises if there is to be none."""
        pause = self._pause * _jitter.uniform(0.5, 1.0)
        self._pause = min(2 * self._pause, LONGEST_PAUSE)
        error: ClientError
        if isinstance(failure, httpx.Response):
            error, passing = refusal(failure), failure.status_code in PASSING_STATUSES
            pause += _retry_after(failure)
            self.maybe_done |= failure.status_code >= 500
        else:
            error, passing = _unreachable(failure), not isinstance(failure, httpx.LocalProtocolError)
            self.maybe_done |= not isinstance(failure, httpx.ConnectError | httpx.ConnectTimeout)
        if self._deadline is None:
            self._deadline = time.monotonic() + self._seconds
        if not passing or time.monotonic() + pause > self._deadline:
            raise error
        return pause


def _unreachable(failure: httpx.RequestError) -> Unreachable:
    url = failure.request.url
    cause = str(failure) or type(failure).__name__
    error = Unreachable(f"no answer from {url.scheme}://{url.netloc.decode()} ({cause}); is Tacita running there?")
    error.__cause__ = failure
    return error


def _retry_after(response: httpx.Response) -> float:
    """The header is a number of seconds or an HTTP date."""
    text = response.headers.get("retry-after", "0")
    try:
        return max(0.0, float(text))
    except ValueError:
        pass
    try:
        return max(0.0, (parsedate_to_datetime(text) - datetime.now(UTC)).total_seconds())
    except (TypeError, ValueError):
        return 0.0
