"""Secrets and certificates, for every section that has any.

The configuration holds only where a secret is: KEY_file names a file, and KEY_env a variable. They are read at each
use, so that rotating a file needs no restart, and no object that might be logged ever holds one.
"""

import os
import ssl
from pathlib import Path

from pydantic import Field

from n1engine.errors import InputError
from n1engine.readers.files import read_text
from n1services.config.section import ConfigPath, Section


def read_secret(key: str, file: Path | None, variable: str | None) -> str | None:
    """The secret that KEY_file or KEY_env leads to. Errors quote neither, in case the secret itself was put there."""
    if file and variable:
        raise InputError(f"{key}_file", f"{key}_env is set too", "Keep one of them")
    if file:
        try:
            place, text = f"{key}_file", read_text(file)
        except InputError as error:
            raise InputError(f"{key}_file", error.cause, error.remedy) from None
    elif variable:
        place, text = f"{key}_env", os.environ.get(variable, "")
    else:
        return None
    if not (text := text.strip()) or not text.isprintable():
        raise InputError(place, "what it names is unset, empty or not one line", "Put the secret there, on one line")
    return text


class TlsOptions(Section):
    ca_file: ConfigPath | None = Field(None, description="a PEM file of the authorities to trust (the system's)")
    cert_file: ConfigPath | None = Field(None, description="a PEM file with our certificate, for mutual TLS")
    key_file: ConfigPath | None = Field(None, description="a PEM file with its unencrypted key")

    def tls_context(self, encrypted: bool) -> ssl.SSLContext | None:
        """Verifies the peer's certificate and name, always."""
        if not encrypted:
            if given := [key for key in TlsOptions.model_fields if getattr(self, key)]:
                raise InputError(given[0], "it is for TLS, which this table does not use", "Turn TLS on, or remove it")
            return None
        if self.key_file and not self.cert_file:
            raise InputError("key_file", "it has no certificate", "Set cert_file too")
        place = "ca_file"
        try:
            context = ssl.create_default_context(cafile=self.ca_file)
            if self.cert_file:
                place = "cert_file and key_file"
                context.load_cert_chain(self.cert_file, self.key_file, password=_refuse_to_prompt)
        except OSError as error:
            raise InputError(place, f"cannot be used ({_trouble(error)})", "Name readable, unencrypted PEM") from None
        return context


def _refuse_to_prompt() -> str:
    raise InputError("key_file", "the key is encrypted", "Decrypt it with: openssl pkey -in KEY -out COPY")


def _trouble(error: OSError) -> str:
    if not isinstance(error, ssl.SSLError):
        return str(error.strerror)
    if error.reason in ("KEY_VALUES_MISMATCH", "KEY_TYPE_MISMATCH", "NO_CERTIFICATE_ASSIGNED"):
        return "the key is not that of the certificate"
    return "a certificate or key in PEM is missing; convert DER, JKS, PKCS #12 and UTF-16"
