"""The table [replay] of a scenario's settings."""

from pydantic import BaseModel, ConfigDict, ValidationError

from gateway.scenario.model import ScenarioError, SetUp
from gateway.scenario.settings import SETTINGS_FILE


class ReplaySettings(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", strict=True)

    simulate_payments: bool = True  # else the timeline supplies the payment systems' answers
    from_journal: bool = False  # the timeline is a whole journal: it sets up, and it ends with its last row


def replay_settings(set_up: SetUp) -> ReplaySettings:
    try:
        return ReplaySettings.model_validate(set_up.replay)
    except ValidationError as error:
        known = ", ".join(ReplaySettings.model_fields)
        faults = [
            f"[replay] has no setting {fault['loc'][0]}; it has {known}"
            if fault["type"] == "extra_forbidden"
            else f"replay.{fault['loc'][0]} is true or false"
            for fault in error.errors()
        ]
        raise ScenarioError([f"{SETTINGS_FILE}: {fault}" for fault in faults]) from None
