"""Values that a controller or gateway publishes to an MQTT broker. Nothing is ever published."""

import time
from collections.abc import Mapping, Sequence
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from drivers.contract import Batch, Clock, Driver
from drivers.instruments.measured_quantity import Quantity
from drivers.instruments.mqtt_payload import SPARKPLUG, Fields, fields_in, is_sparkplug, reading_of, time_key, time_ns
from drivers.instruments.mqtt_timing import Arrivals, patience_s
from drivers.links.mqtt_subscriber import Broker, MqttSubscriber
from drivers.links.polling import Reading
from schemas.channels import Channel
from schemas.units import NS

LISTEN_S, FAR_BEHIND_S = 6, 10


class Topic(Quantity):
    topic: str = Field(min_length=1)
    """In full, with no wildcard. `hyperdaq check --nodes` lists those that are heard."""
    field: str | None = None
    """For JSON: its key, or a path such as `chamber.pressure` or `values.0`. Without it, the message is a number."""
    time_field: str | None = None
    """The path of the value's time. By default a key such as `time` or `timestamp` is used. `""` uses none."""
    rate_hz: float | None = Field(default=None, ge=0.003, le=50)
    """Messages a second on this topic. By default its pace is learned."""

    @model_validator(mode="after")
    def _is_one_topic(self) -> Self:
        if set(self.topic) & set("#+\0"):
            raise ValueError("a topic cannot hold the wildcards # and +. Write it in full")
        return self


class MqttSettings(Broker):
    rate_hz: float = Field(ge=0.003, le=50)
    """Messages a second, on the slowest of its topics. Three of those periods without one are a gap."""
    channels: tuple[Topic, ...] = ()
    """What the topics are."""

    @model_validator(mode="after")
    def _is_of_the_slowest(self) -> Self:
        if any(each.rate_hz and each.rate_hz < self.rate_hz for each in self.channels):
            raise ValueError("the table's rate_hz is that of its slowest topic. Lower it to the least of its channels'")
        return self


class Mqtt(Driver[MqttSettings]):
    """Plain numbers and JSON fields from an MQTT broker, read-only."""

    settings_type = MqttSettings

    def __init__(self, settings: MqttSettings, clock: Clock) -> None:
        super().__init__(settings, clock)
        self._link = MqttSubscriber(settings)
        self._arrivals: list[Arrivals] = []
        self._silent: set[int] = set()
        self._last_ns = 0
        self.silence_cure = (
            f"Check the program that publishes {', '.join(dict.fromkeys(each.topic for each in settings.channels))}. "
            "A retained message does not count. hyperdaq check --nodes lists the topics that are heard."
        )
        if any(is_sparkplug(each.topic) for each in settings.channels):
            self.silence_cure = f"Its topic is {SPARKPLUG}."

    def channels(self) -> Sequence[Channel]:
        return [each.channel(self.settings.rate_hz) for each in self.settings.channels]

    def open(self) -> str:
        topics = [each.topic for each in self.settings.channels]
        self._link.open()
        self._link.subscribe(topics)
        self._arrivals = self._arrivals or [
            Arrivals(each.rate_hz, self.settings.rate_hz, self.clock.now_ns()) for each in self.settings.channels
        ]
        return f"MQTT broker {self._link.where}, {', '.join(dict.fromkeys(topics))}"

    def read(self) -> Sequence[Batch]:
        # The broker marks as retained only what it had kept from before, which may be days old.
        heard = [each for each in self._link.messages() if not each.retain]
        found = [batch for each in heard for batch in self._batches(each.topic, each.payload)]
        if not heard:
            # Silence on every topic is the daemon's to report, but a fast topic cannot wait for that.
            now_ns, longest_s = self.clock.now_ns(), patience_s(1 / self.settings.rate_hz)
            faults = {
                column: why
                for column, why in self._overdue(now_ns).items()
                if column not in self._silent and patience_s(self._arrivals[column].period_s) < longest_s
            }
            self._silent.update(faults)
            found += [self._batch(faults, now_ns)] if faults else []
        return found

    def nodes(self) -> Sequence[str]:
        self._link.subscribe(["#"])
        lines, until = {}, time.monotonic() + LISTEN_S
        while time.monotonic() < until:
            for message in self._link.messages():
                if is_sparkplug(message.topic, message.payload):
                    lines[message.topic] = f"topic {message.topic}  {SPARKPLUG}"
                    continue
                for field, value in fields_in(message.payload).items():
                    place = f"topic {message.topic}{f'  field {field}' if field else ''}"
                    lines[place] = f"{place}  {reading_of(value)}{'  (retained only)' if message.retain else ''}"
        return sorted(lines.values())

    def close(self) -> None:
        self._link.close()

    def _batches(self, topic: str, payload: bytes) -> list[Batch]:
        """A message is one sample of the channels that it holds. It also tells of those that have gone silent."""
        self._last_ns = now_ns = max(self.clock.now_ns(), self._last_ns + 1000)
        fields, by_time = fields_in(payload), dict[int, dict[int, Reading]]()
        gaps: dict[int, Reading] = {}
        is_heard = False
        for column, each in enumerate(self.settings.channels):
            if each.topic == topic and is_sparkplug(topic, payload):
                gaps[column] = SPARKPLUG
            elif each.topic == topic and each.field in fields:
                is_heard = True
                self._silent.discard(column)
                placed, reading = self._place(column, fields, now_ns), reading_of(fields[each.field])
                if isinstance(reading, str):
                    gaps[column] = reading
                elif isinstance(placed, str):
                    gaps[column] = placed
                elif placed is not None:
                    by_time.setdefault(placed, {})[column] = reading
        gaps = {**self._overdue(now_ns), **gaps}
        if gaps or (is_heard and not by_time):
            by_time.setdefault(now_ns, {}).update(gaps)
        self._note_clocks()
        return [self._batch(readings, taken_ns) for taken_ns, readings in sorted(by_time.items())]

    def _place(self, column: int, fields: Fields, now_ns: int) -> int | str | None:
        each = self.settings.channels[column]
        key = time_key(fields, each.field) if each.time_field is None else each.time_field
        stamp_ns = time_ns(fields.get(key), now_ns) if key else None
        placed = self._arrivals[column].place(stamp_ns, now_ns)
        return f"no time that can be read in the field {key}" if key and stamp_ns is None else placed

    def _overdue(self, now_ns: int) -> dict[int, str]:
        return {
            column: SPARKPLUG
            if is_sparkplug(each.topic)
            else f"no {f'field {each.field}' if each.field else 'number'} comes on {each.topic}"
            for column, (each, arrivals) in enumerate(zip(self.settings.channels, self._arrivals, strict=True))
            if arrivals.is_overdue(now_ns)
        }

    def _note_clocks(self) -> None:
        """A slow clock cannot be told from a steady delay, so a person must look."""
        self.trouble = ""
        for each, arrivals in zip(self.settings.channels, self._arrivals, strict=True):
            if (behind_s := arrivals.clock.behind_ns / NS) > max(FAR_BEHIND_S, arrivals.period_s):
                self.trouble = (
                    f"The times on {each.topic} are {behind_s:.0f} s behind, so its values may be that old. "
                    "Set the publisher's clock, or find the delay."
                )

    def _batch(self, readings: Mapping[int, Reading], taken_ns: int) -> Batch:
        counts = np.zeros((1, len(self._arrivals)))
        faults = {column: each for column, each in readings.items() if isinstance(each, str)}
        for column in readings.keys() - faults.keys():
            counts[0, column] = readings[column]
        return Batch(counts, taken_ns=taken_ns, faults=faults, skipped=set(range(counts.size)) - readings.keys())
