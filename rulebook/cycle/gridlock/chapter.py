"""The optimiser, as a chapter."""

from rulebook.core.chapter import Chapter, Handler, InputTable, Who
from rulebook.cycle.gridlock.answer import (
    NETTING_PROPOSALS,
    GridlockAnswer,
    go_on_without_answer,
    take_answer,
)
from rulebook.cycle.gridlock.consent import CONSENTS, WAIT_ALARM, NettingConsent, Optimiser, set_consent

GRIDLOCKS = Chapter(
    "gridlocks",
    tables=(CONSENTS, NETTING_PROPOSALS),
    settings=(Optimiser,),
    handlers=(
        Handler(NettingConsent, set_consent, (Who.PARTICIPANT, Who.SYSTEM)),
        Handler(GridlockAnswer, take_answer, (Who.SYSTEM,)),
    ),
    alarms={WAIT_ALARM: go_on_without_answer},
    inputs=(InputTable("participants.csv", NettingConsent, ("code",), adds_columns=("netting_consent",)),),
)
