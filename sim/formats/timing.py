"""Changes to when a recording's messages are stamped, and when they arrive."""

import heapq
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace

from autonomy.messages import Message
from sim.log import Delivery, Recording


@dataclass(frozen=True)
class Retimed:
    """Each delivery after `change`, in the new order of arrival."""

    deliveries: Iterable[Delivery]
    change: Callable[[Delivery], Delivery]
    least_ns: int = 0
    """No arrival moves by less."""

    def __iter__(self) -> Iterator[Delivery]:
        waiting: list[tuple[int, int, Message]] = []
        for count, old in enumerate(self.deliveries):
            arrival_ns, message = self.change(old)
            heapq.heappush(waiting, (arrival_ns, count, message))
            while waiting and waiting[0][0] < old.arrival_ns + self.least_ns:
                yield Delivery(*heapq.heappop(waiting)[::2])
        yield from (Delivery(*each[::2]) for each in sorted(waiting))


@dataclass(frozen=True)
class Merged:
    first: Iterable[Delivery]
    second: Iterable[Delivery]

    def __iter__(self) -> Iterator[Delivery]:
        return heapq.merge(self.first, self.second, key=lambda delivery: delivery.arrival_ns)


def on_one_clock(recording: Recording, shifts_ns: Mapping[str, int]) -> Recording:
    """With so much added to the stamps of some sensors, and to their arrivals."""
    if not any(shifts_ns.values()):
        return recording

    def shifted(delivery: Delivery) -> Delivery:
        arrival_ns, message = delivery
        shift_ns = shifts_ns.get(message.sensor, 0)
        return Delivery(
            arrival_ns + shift_ns, message._replace(stamp_ns=message.stamp_ns + shift_ns)
        )

    return replace(
        recording, deliveries=Retimed(recording.deliveries, shifted, min(0, *shifts_ns.values()))
    )
