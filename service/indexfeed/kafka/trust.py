"""Makes every version of Python trust the same private CAs."""

import ssl

from indexfeed.settings import Settings


def lenient_if_private(context: ssl.SSLContext, settings: Settings) -> ssl.SSLContext:
    """From 3.13, Python demands extensions that the CAs of Strimzi lack. Chain, dates and name are still checked."""
    if settings.ssl_ca_file:
        context.verify_flags &= ~ssl.VERIFY_X509_STRICT
    return context
