"""Sending through Apprise. The URLs hold secrets, so outside this module a channel is known only by its label."""

import logging
import re
from collections.abc import Collection, Sequence

from pydantic import SecretStr

from sched_core import InputError

#: These read markup in any text, and Apprise leaves it in.
_ALWAYS_MARKDOWN = ("Discord", "Guilded", "Mattermost", "Rocket.Chat", "Zulip")


class Channels:
    """Where digests go: one channel for each Apprise URL."""

    def __init__(self, urls: Sequence[SecretStr]) -> None:
        self._urls = {f"alert URL {number}": url for number, url in enumerate(urls, 1)}
        # Both write URLs into their messages.
        logging.getLogger("apprise").disabled = True
        for name in ("urllib3.connection", "urllib3.connectionpool"):
            logging.getLogger(name).setLevel(logging.CRITICAL)

    @property
    def labels(self) -> frozenset[str]:
        """A name for each channel that gives nothing away."""
        return frozenset(self._urls)

    def check(self) -> None:
        """Raise an `InputError` if Apprise cannot read one of the URLs."""
        for label, url in self._urls.items():
            from apprise import Apprise

            if not Apprise().add(url.get_secret_value()):
                raise InputError(f"alert_urls: Apprise cannot read {label}; give one such as json://host/path")

    def send(self, title: str, body: str, labels: Collection[str]) -> frozenset[str]:
        """Send plain text to these channels, and return the labels of those that took it."""
        return frozenset(label for label in sorted(labels) if _send(self._urls[label], title, body))


def _send(url: SecretStr, title: str, body: str) -> bool:
    from apprise import Apprise, AppriseAsset, NotifyFormat, NotifyType, OverflowMode

    # Without an image, a chat client has nothing to fetch from Apprise's site.
    asset = AppriseAsset(app_id="Offtake", app_desc="Offtake", app_url="", image_url_mask="", image_url_logo="")
    apprise = Apprise(asset=asset)
    apprise.add(url.get_secret_value())
    for service in apprise:
        if "overflow=" not in url.get_secret_value():
            service.overflow_mode = OverflowMode.SPLIT  # or a service refuses the longest digest, on the worst day
        if str(service.service_name) in _ALWAYS_MARKDOWN:
            title, body = _inert(title), _inert(body)
    # Declared as text, it is escaped for the services that take HTML or Markdown.
    return bool(apprise.notify(body, title, notify_type=NotifyType.WARNING, body_format=NotifyFormat.TEXT))


def _inert(text: str) -> str:
    """Nothing in it is markup, and nobody is mentioned."""
    return re.sub(r"[\\*_~`|\[\]<>#]", r"\\\g<0>", text).replace("@", "@\u200b")
