"""A server that sends each datagram back.

Usage: python echo.py PORT
"""

import socket
import sys

with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as server:
    server.bind(("127.0.0.1", int(sys.argv[1])))
    print(f"Echoing on port {server.getsockname()[1]}", flush=True)
    while True:
        datagram, sender = server.recvfrom(65535)
        server.sendto(datagram, sender)
