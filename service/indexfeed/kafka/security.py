"""Turns the security settings into client options, and a refused connection into one sentence."""

import ssl
from typing import Any

from aiokafka import errors

from indexfeed.errors import SetupError
from indexfeed.kafka.oauth import ClientCredentials, TokenRefused
from indexfeed.kafka.trust import lenient_if_private
from indexfeed.settings import Settings


def client_options(settings: Settings) -> dict[str, Any]:
    """Keyword arguments that every aiokafka client takes."""
    protocol = settings.security_protocol
    options: dict[str, Any] = {"security_protocol": protocol}
    if protocol.endswith("SSL"):
        options["ssl_context"] = _tls_context(settings)
    elif settings.ssl_ca_file or settings.ssl_cert_file:
        raise SetupError("certificates are set, so INDEXFEED_SECURITY_PROTOCOL must be SSL or SASL_SSL")
    if protocol.startswith("SASL"):
        if not (settings.sasl_username and settings.sasl_password):
            raise SetupError(f"{protocol} needs INDEXFEED_SASL_USERNAME and INDEXFEED_SASL_PASSWORD")
        options["sasl_mechanism"] = settings.sasl_mechanism
        user, password = settings.sasl_username, settings.sasl_password.get_secret_value()
        if settings.sasl_mechanism == "OAUTHBEARER":
            options["sasl_oauth_token_provider"] = ClientCredentials(settings, user, password)
        else:
            options |= {"sasl_plain_username": user, "sasl_plain_password": password}
    elif settings.sasl_username:
        raise SetupError("a SASL user is set, so INDEXFEED_SECURITY_PROTOCOL must be SASL_SSL or SASL_PLAINTEXT")
    return options


def _tls_context(settings: Settings) -> ssl.SSLContext:
    try:
        context = lenient_if_private(ssl.create_default_context(cafile=settings.ssl_ca_file), settings)
    except OSError as error:
        raise SetupError(f"cannot read CA certificates from {settings.ssl_ca_file}: {error.strerror}") from None
    if settings.ssl_cert_file:
        password = settings.ssl_key_password.get_secret_value() if settings.ssl_key_password else ""
        try:
            context.load_cert_chain(settings.ssl_cert_file, settings.ssl_key_file, password)
        except OSError as error:
            raise SetupError(
                f"cannot load the client certificate {settings.ssl_cert_file};"
                f" check it, its key and the key's password ({error.strerror})"
            ) from None
    return context


def refusal(error: BaseException | None, settings: Settings) -> SetupError | None:
    """The operator's mistake behind a client's error, or None if waiting may cure it."""
    while error is not None:
        if isinstance(error, TokenRefused):
            return SetupError(error.args[0])
        if isinstance(error, errors.SaslAuthenticationFailed) and settings.sasl_mechanism == "OAUTHBEARER":
            return SetupError(f"the broker refused the token of {settings.sasl_username}: {error.args[0]!s:.200}")
        if isinstance(error, ssl.SSLCertVerificationError):
            return SetupError(f"the broker's certificate is not trusted: {error.verify_message}")
        if isinstance(error, ssl.SSLError) and "ALERT" in str(error.reason):
            return SetupError(f"the broker refused the TLS handshake; check the client certificate ({error.reason})")
        if isinstance(error, errors.SaslAuthenticationFailed | errors.AuthenticationFailedError):
            return SetupError(f"the broker refused the user name or password of {settings.sasl_username}")
        if isinstance(error, errors.UnsupportedSaslMechanismError | errors.IllegalSaslStateError):
            return SetupError(f"the broker does not offer SASL {settings.sasl_mechanism} on this port")
        if "AuthorizationFailed" in type(error).__name__:
            return SetupError(f"the broker's ACLs deny access under the prefix {settings.prefix}: {error}")
        error = error.__cause__ or (None if error.__suppress_context__ else error.__context__)
    return None
