"""Chat services, played by a local webhook."""

import pytest
from pydantic import SecretStr

from sched_io.alerts.channels import Channels
from tests.alerts.webhook import running_webhook


@pytest.mark.parametrize(("service", "field", "longest"), [("discord", "content", 2000), ("mattermost", "text", 4000)])
def test_a_long_digest_is_split_and_names_are_neither_markup_nor_mentions(monkeypatch, service, field, longest):
    with running_webhook() as webhook:
        monkeypatch.setattr(
            "apprise.plugins.discord.NotifyDiscord.notify_url", f"http://127.0.0.1:{webhook.server_port}"
        )
        monkeypatch.setattr("apprise.plugins.base.NotifyBase.throttle", lambda *_, **__: None)
        url = {
            "discord": f"discord://{'1' * 18}/{'t' * 64}",
            "mattermost": f"mmost://127.0.0.1:{webhook.server_port}/token",
        }
        channels = Channels([SecretStr(url[service])])
        body = "\n".join(f"- item {n}. @everyone **[a](b)** <@123> " + "x" * 170 for n in range(40))
        assert channels.send("Offtake", body, channels.labels) == channels.labels
    messages = [message[field] for message in webhook.received]
    assert max(map(len, messages)) <= longest
    assert all(f"item {n}." in "".join(messages) for n in range(40))
    assert not [mark for mark in ("@everyone", "**", "[a]", "<@1") if mark in "".join(messages)]
