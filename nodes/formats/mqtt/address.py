"""`mqtt://[USER@]HOST[:PORT][/RUN[/STREAM]][?OPTION=VALUE&...]`, and the same with `mqtts` for TLS."""

import math
import os
import ssl
from collections.abc import Collection
from pathlib import Path
from urllib.parse import unquote, urlsplit

from pulsegraph.engine import SettingError

from ..addresses import read_options

USERNAME = "PULSEGRAPH_MQTT_USERNAME"
PASSWORD = "PULSEGRAPH_MQTT_PASSWORD"
_PORTS = {"mqtt": 1883, "mqtts": 8883}
_TLS_FILES = ("ca_file", "cert_file", "key_file")
_FLAGS = {"true": True, "1": True, "false": False, "0": False}


class Address:
    """A checked address. No message quotes it, since it might hold a password."""

    def __init__(self, text: str, setting: str, options: Collection[str] = ()) -> None:
        self._setting = setting
        try:
            parts = urlsplit(text.strip(), allow_fragments=False)
            port = parts.port
            self.host = parts.hostname or ""
            self.host.encode("idna")
        except ValueError:
            raise self.mistake("the broker's host or port is not valid. Write mqtt://HOST:PORT.") from None
        if parts.scheme not in _PORTS or not self.host or port == 0:
            raise self.mistake("write the broker as mqtt://HOST:PORT, or as mqtts://HOST:PORT for TLS.")
        if "@" in parts.path + parts.query:
            raise self.mistake(f"write an @ after the host as %40, and put a password in the variable {PASSWORD}.")
        self.port = port or _PORTS[parts.scheme]
        self.username = unquote(parts.username or "") or os.environ.get(USERNAME) or None
        self.password = unquote(parts.password or "") or os.environ.get(PASSWORD) or None
        self.shows_password = bool(parts.password)
        run, _, stream = parts.path.strip("/").partition("/")
        self.run = unquote(run)
        self.stream = unquote(stream)
        try:
            self._options = read_options(parts.query, [*_TLS_FILES, *options])
        except SettingError as error:
            raise self.mistake(error.message) from None
        self.tls = self._tls() if parts.scheme == "mqtts" else None
        if not self.tls and self._options.keys() & _TLS_FILES:
            raise self.mistake("certificates are for TLS. Write mqtts:// in place of mqtt://.")

    def __str__(self) -> str:
        return f"{self.host}:{self.port}"

    def mistake(self, text: str) -> SettingError:
        """An error in the setting that holds this address."""
        return SettingError(self._setting, text)

    def flag(self, name: str) -> bool:
        """An option that is off unless given."""
        value = self._options.get(name, "false")
        if value.lower() not in _FLAGS:
            raise self.mistake(f"{name} is {value!r}, but must be true or false.")
        return _FLAGS[value.lower()]

    def number(self, name: str, default: float) -> float:
        """An option that is a number above 0."""
        try:
            value = float(self._options.get(name, default))
        except ValueError:
            value = math.nan
        if not 0 < value < math.inf:
            raise self.mistake(f"{name} is {self._options[name]!r}, but must be a number above 0.")
        return value

    def _tls(self) -> ssl.SSLContext:
        authority, certificate, key = (self._options.get(name) for name in _TLS_FILES)
        for name in _TLS_FILES:
            if name in self._options and not Path(self._options[name]).is_file():
                raise self.mistake(f"{name}: there is no file {self._options[name]}.")
        if key and not certificate:
            raise self.mistake("key_file needs cert_file.")
        try:
            context = ssl.create_default_context(cafile=authority)
        except OSError as error:
            raise self.mistake(f"ca_file: {authority} is no certificate in PEM format ({error}).") from None
        try:
            if certificate:
                context.load_cert_chain(certificate, key, password="")  # without one, OpenSSL would stop to ask
        except OSError as error:
            raise self.mistake(
                f"cert_file and key_file must be a matching PEM pair, not encrypted ({error})."
            ) from None
        return context
