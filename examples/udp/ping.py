"""A client that sends datagrams one at a time, and times their echoes.

Usage: python ping.py PORT [COUNT] [BYTES]
"""

import os
import socket
import sys
import time

port, count, size_bytes = map(int, sys.argv[1:] + ["10", "100"][len(sys.argv) - 2 :])
with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as client:
    client.connect(("127.0.0.1", port))
    client.settimeout(2)
    for number in range(count):
        datagram, sent_s = os.urandom(size_bytes), time.monotonic()
        client.send(datagram)
        try:
            while client.recv(65535) != datagram:
                pass  # The late echo of an earlier one.
            print(f"{number}: {1000 * (time.monotonic() - sent_s):.1f} ms")
        except TimeoutError:
            print(f"{number}: lost")
