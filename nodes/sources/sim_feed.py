"""`sim://NAME?option=value&...` as an input."""

from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from typing import Any
from urllib.parse import parse_qsl

from pydantic import ValidationError

from pulsegraph.engine import SettingError, registered, suggest

from ..formats.batch import Batch, Wanted
from ..formats.clocks.zones import own_zone, zone_named
from ..kernels.warmup import load_or_plan
from ..kernels.waves import add_bumps, add_pulses
from .feed import BlockingFeed
from .simulator.simulation import Simulation


def simulation(address: str, **fallbacks: float | None) -> Simulation:
    """The simulation at an address. `fallbacks` are options that hold unless the address names them."""
    name, _, query = address.partition("://")[2].partition("?")
    name = name.strip("/") or "rest"
    subjects = registered("simulations")
    if name not in subjects:
        raise SettingError("from", f"there is no simulation {name!r}. {subjects.suggest(name)}")
    scenario: type[Simulation] = subjects.load(name)
    given = {key: value for key, value in fallbacks.items() if value} | dict(parse_qsl(query, keep_blank_values=True))
    known = scenario.options_class.model_fields
    for key in given.keys() - known:
        raise SettingError("from", f"the simulation has no option {key!r}. {suggest(key, known)}")
    try:
        return scenario(scenario.options_class.model_validate(given))
    except ValidationError as failure:
        error = failure.errors()[0]
        where = " ".join(str(part) for part in error["loc"] if isinstance(part, str))
        raise SettingError("from", f"the simulation's {where} is {error['input']!r}. {error['msg']}.") from None


class SimFeed(BlockingFeed):
    """The simulator. It lasts as long as the run is asked to, unless the address gives `duration_s`."""

    async def open(self) -> None:
        settings = self.context.settings
        duration_s = self.context.run.duration_s
        end_s = settings.end_s
        if duration_s and not end_s:
            end_s = (settings.start_s or 0.0) + duration_s
        self._simulation = simulation(settings.address, duration_s=end_s, rate_hz=settings.rate_hz)
        self.streams = [self._simulation.spec]
        self.length_s = self._simulation.options.duration_s
        if start := self._simulation.options.start:
            zone = start.tzinfo or zone_named(settings.time_zone or own_zone())
            self.context.run.timeline.start_utc = start.replace(tzinfo=zone).astimezone(UTC)
        if compile_them := load_or_plan(add_pulses, add_bumps):
            self.context.add_warmup(compile_them)

    def read(self, wanted: Wanted) -> Iterator[Batch]:
        run = self.context.run
        if run.realtime and not run.timeline.start_utc:  # it stands in for a device, and so happens now
            run.timeline.start_utc = datetime.now(UTC) - timedelta(seconds=max(self.context.from_s, 0.0))
        return self._simulation.batches(wanted[0], self.context.from_s)

    def details(self) -> dict[str, Any]:
        return {"simulated": True, "options": self._simulation.options}
