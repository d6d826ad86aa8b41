"""How every client checks a broker's certificate."""

import re
import ssl

_CERTIFICATE = re.compile(r"-----BEGIN CERTIFICATE-----.*?-----END CERTIFICATE-----", re.DOTALL)


def certificates_in(text: str) -> str:
    """The certificates of a PEM bundle, without its comments, which `ssl` refuses unless they are ASCII."""
    return "".join(f"{block}\n" for block in _CERTIFICATE.findall(text.replace("\r\n", "\n")))


def client_context(ca: str | None) -> ssl.SSLContext:
    """`ca` is the authority to trust, in place of the machine's own. Raises ValueError or ssl.SSLError."""
    context = ssl.create_default_context(cadata=ca)
    # Python 3.13 sets both and 3.11 neither, so a certificate that passed on one machine would fail on the next.
    # Strictness refuses the authority that a plain `openssl req -x509` makes; a partial chain ends at any `ca`.
    context.verify_flags = context.verify_flags & ~ssl.VERIFY_X509_STRICT | ssl.VERIFY_X509_PARTIAL_CHAIN
    return context
