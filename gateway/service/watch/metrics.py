"""The Prometheus metrics. They are read when asked for, and cost the hot path nothing."""

from collections.abc import Callable, Iterator
from datetime import UTC, datetime

from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from gateway.service.watch.vitals import Vitals
from store.errors import StoreError
from store.store import Store


class Metrics(Collector):
    def __init__(self, store: Store, vitals: Vitals, is_ready: Callable[[], bool]) -> None:
        self._store = store
        self._vitals = vitals
        self._is_ready = is_ready

    def collect(self) -> Iterator[Metric]:
        yield from self._counters()
        yield from self._gauges()
        yield from self._from_store()

    def _counters(self) -> Iterator[Metric]:
        vitals = self._vitals
        for name, text, value in (
            ("deliveries", "Deliveries committed.", vitals.deliveries),
            ("redeliveries", "Deliveries dropped, as they were in the journal already.", vitals.redeliveries),
            ("refused_senders", "Deliveries dead-lettered for their sender.", vitals.unidentified),
            (
                "refused_messages",
                "Messages that were unreadable, or not their sender's to send.",
                vitals.refused,
            ),
            ("timers", "Timers committed, such as cycles.", vitals.ticks),
            ("engine_seconds", "Time spent executing and committing.", vitals.engine_s),
        ):
            yield CounterMetricFamily(f"univyc_{name}", text, value)
        published = CounterMetricFamily("univyc_published", "Messages confirmed.", labels=["destination"])
        for destination, count in sorted(vitals.published.items()):
            published.add_metric([destination], count)
        yield published

    def _gauges(self) -> Iterator[Metric]:
        vitals = self._vitals
        late_s = (datetime.now(UTC) - vitals.next_timer).total_seconds() if vitals.next_timer else 0
        yield GaugeMetricFamily("univyc_active", "1 if this process is the active engine.", vitals.is_active)
        yield GaugeMetricFamily("univyc_ready", "1 if it is at work, and reaches RabbitMQ.", self._is_ready())
        if vitals.is_active:
            yield GaugeMetricFamily("univyc_open_alerts", "Alerts that need an operator.", vitals.open_alerts)
            yield GaugeMetricFamily("univyc_dead_letters", "Messages in univyc.dead.", vitals.dead_letters)
            yield GaugeMetricFamily(
                "univyc_timer_late_seconds", "How late the next timer is.", max(late_s, 0)
            )

    def _from_store(self) -> Iterator[Metric]:
        unsent = GaugeMetricFamily(
            "univyc_unsent", "Committed messages yet to leave.", labels=["destination"]
        )
        try:
            backlog, is_up = self._store.outbox.backlog(), True
        except StoreError:
            backlog, is_up = {}, False
        for destination, count in sorted(backlog.items()):
            unsent.add_metric([destination], count)
        yield unsent
        yield GaugeMetricFamily("univyc_store_up", "1 if the store answers.", is_up)
