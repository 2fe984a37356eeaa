"""What the commands that work on a store share: its URL, and how their failures are told."""

from collections.abc import Iterator
from contextlib import contextmanager

from gateway.cli.live.running import settings_or_fail
from gateway.cli.output import fail

HALTED = 3  # the exit status when the engine itself has failed


def database_url() -> str:
    return settings_or_fail().database_url.get_secret_value()


@contextmanager
def store_errors() -> Iterator[None]:
    from gateway.processor.outcome import Halt
    from gateway.replay.output import UnusableOutput
    from gateway.scenario.model import ScenarioError
    from rulebook.core.inbox.commands import SetUpRefused
    from store.errors import StoreError

    try:
        yield
    except (ScenarioError, StoreError, UnusableOutput) as error:
        fail(str(error))
    except SetUpRefused as error:
        fail(f"a command from system was refused: {error}")
    except Halt as error:
        fail(f"the engine halted: {error}", HALTED)
    except OSError as error:
        fail(f"{error.filename}: {error.strerror}" if error.filename else str(error))
