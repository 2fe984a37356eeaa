"""The settings of intake, matching and expiry."""

from functools import cached_property

from pydantic import BaseModel, ConfigDict, Field

from domain.commands import Amount, Currency
from matchers.tolerance import DEFAULT_TOLERANCES, Tolerance
from rulebook.core.settings import Section


class ToleranceSetting(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")

    small: Amount
    threshold: Amount  # of the deliverer's amount, up to and including which `small` holds
    large: Amount


class InstructionRules(Section):
    section = "instructions"

    settlement_window_days: int = Field(default=99, ge=0, le=1000)  # accounting days (Art 57(1))
    unmatched_validity_days: int = Field(default=20, ge=0, le=1000)  # calendar days (Art 54)
    extension_days: int = Field(default=20, ge=0, le=1000)  # accounting days, outside CSDR (Art 58(2))
    require_amount_when_free: bool = False  # Art 19(3)(d), to the letter
    partial_by_default: bool = True
    partial_minimum: int = Field(default=1, ge=1)  # pieces (Art 21(16))
    tolerances: dict[Currency, ToleranceSetting] = {}  # Art 21(9); laid over the defaults for CZK and EUR

    @cached_property
    def all_tolerances(self) -> dict[str, Tolerance]:
        given = {
            currency: Tolerance(t.small, t.threshold, t.large) for currency, t in self.tolerances.items()
        }
        return {**DEFAULT_TOLERANCES, **given}
