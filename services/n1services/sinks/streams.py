"""Sending over TCP without receipts. A receiver that closes in answer to our close has read all that came before."""

import contextlib
import socket
import ssl
from collections.abc import Callable


def send_and_close(address: tuple[str, int], data: bytes, tls: ssl.SSLContext | None, timeout_s: float) -> None:
    with socket.create_connection(address, timeout_s) as connection:
        if tls:
            _send_encrypted(connection, data, tls, address[0])
        else:
            connection.sendall(data)
            connection.shutdown(socket.SHUT_WR)
            connection.recv(1)


def _send_encrypted(connection: socket.socket, data: bytes, tls: ssl.SSLContext, host: str) -> None:
    # Under TLS 1.3 a refusal of our certificate comes after the handshake, and SSLSocket.unwrap takes it for a clean
    # close. Reading reports it, but reading after our own close needs these buffers.
    incoming, outgoing = ssl.MemoryBIO(), ssl.MemoryBIO()
    session = tls.wrap_bio(incoming, outgoing, server_hostname=host)

    def complete(step: Callable[[], object]) -> bool:
        """False if the receiver hangs up first."""
        while True:
            try:
                step()
            except ssl.SSLWantReadError:
                connection.sendall(outgoing.read())
                if not (received := connection.recv(16384)):
                    return False
                incoming.write(received)
            except ssl.SSLZeroReturnError:
                return True
            else:
                return True

    if not complete(session.do_handshake):
        raise ConnectionError("the receiver hung up during the TLS handshake")
    session.write(data)
    with contextlib.suppress(ssl.SSLWantReadError):
        session.unwrap()
    connection.sendall(outgoing.read())
    complete(session.read)
