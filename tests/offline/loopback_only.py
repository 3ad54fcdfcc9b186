"""An audit hook that refuses any connection or name look-up that would leave this machine."""

import ipaddress
import socket
import sys

refused = []


class OffMachineError(OSError):
    pass


def _is_local(host):
    host = host.decode() if isinstance(host, bytes) else host
    try:
        address = ipaddress.ip_address(host)
    except ValueError:
        return host in (None, "", "localhost", socket.gethostname())
    return address.is_loopback or address.is_unspecified


def check(event, arguments):
    if event in ("socket.connect", "socket.sendto", "socket.sendmsg"):
        host = arguments[1][0] if isinstance(arguments[1], tuple) else None  # else a Unix socket
    elif event in ("socket.getaddrinfo", "socket.gethostbyname"):
        host = arguments[0]
    else:
        return
    if not _is_local(host):
        refused.append(host)
        raise OffMachineError(f"the tests may reach only loopback, not {host}")


sys.addaudithook(check)
