"""A notification in words."""

from typing import Any

_HEADLINES = {
    ("chart", "alarm.opened"): "alarm",
    ("chart", "alarm.cleared"): "alarm cleared",
    ("chart", "alarm.withdrawn"): "alarm withdrawn",
    ("overdue", "alarm.opened"): "data overdue",
    ("overdue", "alarm.cleared"): "data no longer overdue",
}
_ENDINGS = {
    "below_limit": "T² is back under the limit.",
    "restart": "The chart was restarted.",
    "model_changed": "Another model version was activated.",
    "corrected": "The readings were corrected, and no day of this alarm is alarmed any more.",
    "merged": "It became part of another alarm.",
    "no_longer_overdue": "Data is no longer overdue.",
}


def describe(payload: dict[str, Any], public_url: str | None) -> tuple[str, str]:
    """The subject and the body. Of users' text, only the structure's id is in the subject."""
    if payload["type"] == "destination.test":
        subject, lines = "test", ["This is a test. Notifications reach this address."]
    else:
        alarm = payload["data"]
        subject = f"{alarm['structure']}: {_HEADLINES[alarm['kind'], payload['type']]}"
        lines = _about(alarm)
    if public_url:
        lines += ["", public_url]
    return f"[Spanwatch] {subject}", "\n".join(lines) + "\n"


def _about(alarm: dict[str, Any]) -> list[str]:
    lines = [alarm["message"], ""]
    if ending := _ENDINGS.get(alarm["end_reason"]):
        lines = [f"This alarm has ended. {ending}", "", f"It said: {alarm['message']}", ""]
    lines += [
        f"Structure: {alarm['structure']}",
        f"Alarm: {alarm['id']}",
        f"Days: {alarm['first_date']} to {alarm['last_date']}",
    ]
    if alarm["peak_t2"] is not None:
        lines.append(
            f"Highest T²: {alarm['peak_t2']:.1f} on {alarm['peak_date']}, against a limit of "
            f"{alarm['limit']:.1f} (model version {alarm['model_version']})"
        )
    if alarm["needs_attention"]:
        lines += ["", "It awaits acknowledgement."]
    return lines
