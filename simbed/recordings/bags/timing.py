"""When a stream's samples were taken, on the IMU's clock: by their stamps, the sender's counter, or their arrival."""

import numpy as np

from simbed.maths.values import Array
from simbed.recordings.bags.streams import Stream

_APART = 0.9  # s between a sensor's delay and the IMU's, beyond which its stamps are of another clock
_BLOCK = 2000  # messages, over which the IMU's delay is taken as constant
_DRIFT = 0.005, 1e-3  # s in all, above which a counter's drift is taken out; and the most that a crystal drifts


class Timeline:
    """Seconds from the IMU's first sample, which is at `origin` ns."""

    def __init__(self, imu: Stream, notes: list[str]) -> None:
        self._imu, self._notes = imu, notes
        own = self._own(imu)
        self.origin, t = own or (imu.arrival_origin, imu.columns["arrival"])
        self.origin += round(t[0] * 1e9)
        self._end = t[-1] - t[0]
        arrival, delay = imu.columns["arrival"], imu.columns["arrival"] - (t - t[0])
        blocks = np.array_split(np.arange(len(t)), -(-len(t) // _BLOCK))
        pace = np.ptp(t) / max(np.ptp(arrival), 1e-9)
        if abs(pace - 1) > 0.02:  # a simulator's clock, which does not keep up with the recorder's
            self._delays = arrival, delay
        else:
            medians = np.array([(np.median(arrival[rows]), np.median(delay[rows])) for rows in blocks])
            self._delays = medians[:, 0], medians[:, 1]

    def arrivals(self, stream: Stream) -> Array:
        """The stamp that a message of the IMU would have had, had it arrived with each of these."""
        arrival = stream.columns["arrival"] + (stream.arrival_origin - self._imu.arrival_origin) / 1e9
        return arrival - np.interp(arrival, *self._delays)

    def stamps(self, stream: Stream) -> Array:
        """On the sender's clock, if the messages give it."""
        own = self._own(stream)
        return self.arrivals(stream) if own is None else own[1] + (own[0] - self.origin) / 1e9

    def on_one_clock(self, stream: Stream) -> Array:
        """The stamps; or the arrivals, where those show that the stamps are of another clock than the IMU's."""
        stamps, arrivals = self.stamps(stream), self.arrivals(stream)
        if stream is self._imu or abs(apart := np.median(stamps - arrivals)) < _APART:
            return stamps
        span = np.ptp(self._imu.columns["arrival"])
        if arrivals[0] > span or arrivals[-1] < 0 or max(abs(stamps[0]), abs(stamps[-1] - self._end)) < _APART / 2:
            return stamps  # it is the arrivals that are off, as in a bag that was merged or written afterwards
        self._notes.append(
            f"The stamps of {stream.label} are {apart:+.6g} s from the IMU's, so its messages were placed by arrival."
        )
        return stamps - apart if np.std(stamps - arrivals) < 0.01 else arrivals

    def _own(self, stream: Stream) -> tuple[int, Array] | None:
        """An origin in ns and the seconds from it, by the sender's clock."""
        stamps, arrival = stream.columns["stamp"], stream.columns["arrival"]
        if stream.tick is not None:
            if _runs(ticks := (stream.columns["tick"] - stream.columns["tick"][0]) * stream.tick):
                return stream.arrival_origin, _anchored(ticks, arrival)
            self._notes.append(f"The counter of {stream.label} stands still, so its messages were placed by arrival.")
        elif (stamped := np.isfinite(stamps)).mean() >= 0.5:
            if _runs(stamps[stamped]):
                return stream.stamp_origin, np.where(stamped, stamps, arrival - np.nanmedian(arrival - stamps))
            self._notes.append(f"The stamps of {stream.label} stand still, so its messages were placed by arrival.")
        return None


def _runs(t: Array) -> bool:
    return len(t) < 3 or bool((np.diff(t) != 0).mean() > 0.2)


def _anchored(ticks: Array, arrival: Array) -> Array:
    """A counter has no zero of its own, so it takes the recorder's, by the messages that came soonest."""
    tenth = max(1, len(ticks) // 10)
    first, last = (np.quantile((arrival - ticks)[rows], 0.1) for rows in (slice(tenth), slice(-tenth, None)))
    span = np.median(ticks[-tenth:]) - np.median(ticks[:tenth])
    if _DRIFT[0] < abs(last - first) < _DRIFT[1] * span:
        return ticks + first + (last - first) * (ticks - np.median(ticks[:tenth])) / span
    return ticks + first
