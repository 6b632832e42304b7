"""Settings: config/settings.toml, overridden by the user's own file, overridden by the environment."""

import json
import os
import re
import tomllib
from difflib import get_close_matches
from pathlib import Path
from typing import Any, Literal
from urllib.parse import unquote

from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    NonNegativeFloat,
    NonNegativeInt,
    PositiveFloat,
    PositiveInt,
    SecretStr,
    ValidationError,
    field_validator,
)

from sched_core import InputError
from sched_io.alerts.addresses import Address, split_entries
from sched_io.shipped import CONFIG_DIR

_PREFIX = "OFFTAKE_"
_OWN_FILE = Path("offtake.toml")
_SECRET = {"database_url", "alert_urls"}
_PASSWORDS = re.compile(r"://[^:/@]*:(.+)@|password=([^&]+)")


class Settings(BaseModel):
    """Every setting. The defaults and their meanings are in config/settings.toml."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False, hide_input_in_errors=True)

    database_url: SecretStr
    database_retry_delays_s: tuple[NonNegativeFloat, ...]
    bi_copy: str
    schedule: str
    time_zone: str
    serve_host: str
    serve_port: int = Field(ge=0, le=65535)
    desk_logins: str
    desk_hosts: tuple[str, ...]
    desk_proxy_header: str
    desk_proxies: tuple[str, ...]
    alert_urls: tuple[SecretStr, ...]
    send_orders: bool
    alert_retry_delays_s: tuple[NonNegativeFloat, ...]
    deviation_alert_m3: NonNegativeFloat
    measurement_tolerance_m3: NonNegativeFloat
    vanished_share: float = Field(ge=0, le=1)
    approval: Literal["off", "required"]
    actor: str
    stale_after_h: PositiveFloat
    report_dir: str
    report_url: str
    suites_dir: str
    data_docs: bool
    parallel_lines: PositiveInt
    dask: str
    method: Literal["guided", "paper"]
    seed: NonNegativeInt
    time_limit_s: PositiveFloat
    workers: PositiveInt
    advice_time_limit_s: NonNegativeFloat

    @field_validator(
        "database_retry_delays_s", "alert_urls", "alert_retry_delays_s", "desk_hosts", "desk_proxies", mode="before"
    )
    @classmethod
    def _split(cls, value: Any) -> Any:
        if not isinstance(value, str):
            return value
        if value.lstrip().startswith("["):
            return json.loads(value)
        return split_entries(value) if "://" in value else [part for part in re.split(r"[\s,]+", value) if part]

    def redact(self, text: str) -> str:
        """The text without the alert URLs and the database's password, for messages that others worded."""
        found = _PASSWORDS.findall(self.database_url.get_secret_value())
        passwords = [form for groups in found for word in groups if word for form in (word, unquote(word))]
        for secret in [Address.of(entry).url.get_secret_value() for entry in self.alert_urls] + passwords:
            text = text.replace(secret, "***")
        return text


def load_settings() -> Settings:
    """Read the settings afresh.

    Raises
    ------
    InputError
        With the file or variable that holds a bad value, and never with a secret.
    """
    given: dict[str, tuple[Any, str]] = {}  # name: (value, place)
    for path in _files():
        given |= {name: (value, f"{path}, {name}") for name, value in _read(path).items()}
    for name in Settings.model_fields:
        variable = _PREFIX + name.upper()
        # Compose files and CI pass on a variable that nobody set as an empty one.
        if os.environ.get(variable):
            given[name] = os.environ[variable], variable
    try:
        return Settings.model_validate({name: value for name, (value, _) in given.items()})
    except ValidationError as error:
        problems = {str(problem["loc"][0]): problem["msg"] for problem in error.errors()}
    raise InputError("\n".join(_complaint(name, *given[name], problem) for name, problem in problems.items()))


def _complaint(name: str, value: Any, place: str, problem: str) -> str:
    shown = "the value" if name in _SECRET else repr(value)
    return f"{place}: {shown} will not do; {problem[0].lower()}{problem[1:]}"


def _files() -> list[Path]:
    defaults = CONFIG_DIR / "settings.toml"
    if named := os.environ.get(f"{_PREFIX}CONFIG"):
        return [defaults, Path(named).expanduser()]
    return [defaults, _OWN_FILE] if _OWN_FILE.exists() else [defaults]


def _read(path: Path) -> dict[str, Any]:
    try:
        values = tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise InputError(f"{path}: cannot read the settings ({error.strerror}); check {_PREFIX}CONFIG") from None
    except UnicodeDecodeError:
        raise InputError(f"{path}: the settings are not UTF-8 text; save the file as UTF-8") from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(f'{path}: {error}; write each setting as name = value, with text in "quotes"') from None
    for name in values:
        if name not in Settings.model_fields:
            close = get_close_matches(name, Settings.model_fields, n=1)
            remedy = f"did you mean {close[0]}?" if close else f"the settings are {', '.join(Settings.model_fields)}"
            raise InputError(f"{path}: there is no setting {name!r}; {remedy}")
    return values
