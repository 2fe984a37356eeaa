"""Logs as JSON lines on stderr, the libraries' too, with every password struck out."""

import json
import logging
import re
import sys
import warnings
from collections.abc import Callable, Iterable

import structlog
from structlog.typing import EventDict, Processor, WrappedLogger

HIDDEN = "***"
SECRET_LENGTH_MIN = 6  # a shorter one is hidden in URLs only: struck out everywhere, it would maim the text

_LOGIN = re.compile(r"(://[^/:@\s]*):\S*@")
# The service reports a lost connection once, in its own words. These would add tracebacks and raw frames.
_QUIET_LIBRARIES = ("aiormq", "aio_pika", "pamqp", "mqtt")


def scrubber(secrets: Iterable[str]) -> Callable[[str], str]:
    """A function that strikes the secrets, and the password of any URL, out of a text."""
    known = sorted((secret for secret in secrets if len(secret) >= SECRET_LENGTH_MIN), key=len, reverse=True)

    def scrub(text: str) -> str:
        for secret in known:
            text = text.replace(secret, HIDDEN)
        return _LOGIN.sub(rf"\1:{HIDDEN}@", text) if "://" in text else text

    return scrub


def quieten_libraries() -> None:
    for name in _QUIET_LIBRARIES:
        logging.getLogger(name).setLevel(logging.CRITICAL)


def configure_logs(level: str, secrets: Iterable[str]) -> None:
    threshold = logging.getLevelNamesMapping()[level.upper()]
    steps: list[Processor] = [
        structlog.processors.add_log_level,
        structlog.processors.TimeStamper(fmt="iso", utc=True),
        structlog.processors.format_exc_info,
    ]
    render = _renderer(scrubber(secrets))
    structlog.configure(
        processors=[*steps, render],
        wrapper_class=structlog.make_filtering_bound_logger(threshold),
        logger_factory=structlog.WriteLoggerFactory(sys.stderr),
        cache_logger_on_first_use=True,
    )
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(
        structlog.stdlib.ProcessorFormatter(
            foreign_pre_chain=[structlog.stdlib.add_logger_name, *steps],
            processors=[structlog.stdlib.ProcessorFormatter.remove_processors_meta, render],
        )
    )
    logging.basicConfig(handlers=[handler], level=max(threshold, logging.WARNING), force=True)
    logging.captureWarnings(True)
    warnings.filterwarnings("ignore", "coroutine 'Connection.close'")  # aio-pika's, after a failed attempt
    quieten_libraries()


def _renderer(scrub: Callable[[str], str]) -> Processor:
    def clean(value: object) -> object:
        if isinstance(value, dict):
            return {key: clean(each) for key, each in value.items()}
        if isinstance(value, list | tuple):
            return [clean(each) for each in value]
        return value if value is None or isinstance(value, int | float) else scrub(str(value))

    def render(_logger: WrappedLogger, _method: str, event: EventDict) -> str:
        return json.dumps(clean({"timestamp": event["timestamp"], "event": event["event"], **event}))

    return render
