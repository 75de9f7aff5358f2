"""Unitree's service `motion_switcher`, which SDK programs ask to release the robot before they command it."""

from collections import deque

from simbed.bridge.domain import Domain

_TOPIC = "rt/api/motion_switcher"
_ANSWERS = {1: b"1.0.0.1", 1001: b'{"form": "0", "name": ""}', 1003: b"{}"}  # its version, check and release
_NOT_IMPLEMENTED = 3203


class Switcher:
    """No controller of the robot's own is ever running, so there is nothing to release and none to select."""

    def __init__(self, domain: Domain) -> None:
        self._requests = domain.reader(f"{_TOPIC}/request", "unitree_api/msg/Request", reliable=True)
        self._responses = domain.writer(f"{_TOPIC}/response", "unitree_api/msg/Response")
        self._calls: deque[tuple[int, int]] = deque(maxlen=16)

    def serve(self) -> None:
        """Answer the calls that have come. One is kept until there is a reader for its answer."""
        for request in self._requests.samples():
            if not request.header.policy.noreply:
                self._calls.append((request.header.identity.id, request.header.identity.api_id))
        while self._calls and self._responses.readers():
            response, (number, api) = self._responses.message, self._calls.popleft()
            response.header.identity, response.data = (number, api), _ANSWERS.get(api, b"")
            response.header.status.code = 0 if api in _ANSWERS else _NOT_IMPLEMENTED
            self._responses.write()
