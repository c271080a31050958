"""The message on /diagnostics, for the nodes and for a replay's bag alike."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

from ...health.monitor import Health
from .outgoing import Fields, header

DIAGNOSTICS = "diagnostic_msgs/msg/DiagnosticArray"
EVENT_LASTS = 10.0  # Seconds for which the warning of an event stays in the message.
_OK, _WARN, _ERROR = b"\x00", b"\x01", b"\x02"


def diagnostics(
    stamp: int, node_name: str, health: Health, counts: Mapping[str, int], of_events: Iterable[str]
) -> Fields:
    warnings = [*health.warnings.values(), *of_events]
    values = {
        "state": health.state,
        **health.figures,
        "suspect landmarks": ", ".join(health.suspects),
        **counts,
    }
    level = _WARN if warnings or health.state != "tracking" else _OK
    status = {
        "level": _ERROR if health.state == "lost" else level,
        "name": f"{node_name.lstrip('/')}: localization",
        "hardware_id": node_name,
        "message": ". ".join([health.state, *warnings]),
        "values": [{"key": key, "value": _text(value)} for key, value in values.items()],
    }
    return {"header": header(stamp, ""), "status": [status]}


def _text(value: object) -> str:
    return f"{value:.4g}" if isinstance(value, float) else str(value)
