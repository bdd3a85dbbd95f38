"""A node that shares no code with pgds-proto. Usage: python bare_node.py PORT

It forwards nothing. In each control slot it broadcasts how many frames it has heard.
"""

import base64
import binascii
import json
import socket
import struct
import sys

HEADER = struct.Struct("!2sBBI")
LAST, MORE, NEXT = range(3)
STEPS = 10_000
BROADCAST = 0xFFF


def receive(udp):
    message = b""
    while True:
        datagram, run = udp.recvfrom(65536)
        _, _, kind, exchange = HEADER.unpack_from(datagram)
        message += datagram[HEADER.size :]
        if kind == LAST:
            return json.loads(message), exchange, run
        udp.sendto(HEADER.pack(b"PN", 1, NEXT, exchange), run)


def count_frame(address, count):
    covered = struct.pack("!IBBI", 0x1F << 24 | address << 12 | BROADCAST, 0x81, 4, count)
    return covered + binascii.crc_hqx(covered, 0xFFFF).to_bytes(2)


def serve(udp):
    while True:
        request, exchange, run = receive(udp)
        reply = {"type": "ready"}
        if request["type"] == "stop":
            return
        if request["type"] == "start":
            address, plan, heard = request["config"]["address"], request["config"]["plan"], 0
            beacon_step = request["rounds"]["control"][0]
            period_ticks = (plan["control_period_slots"] or 25) * STEPS
        elif request["type"] == "wake":
            heard += sum(item["type"] == "reception" for item in request["inputs"])
            past_ticks = (request["tick"] - beacon_step) % period_ticks
            reply = {"type": "output", "alarm": request["tick"] - past_ticks + period_ticks}
            if past_ticks == 0:
                frame = base64.b64encode(count_frame(address, heard)).decode()
                blocks = (1 << plan["band"]["blocks"]) - 1
                reply["transmissions"] = [{"frame": frame, "blocks": blocks, "power": 16}]
        # These replies are short, so each fits one datagram.
        udp.sendto(HEADER.pack(b"PN", 1, LAST, exchange) + json.dumps(reply).encode(), run)


if __name__ == "__main__":
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as udp:
        udp.bind(("127.0.0.1", int(sys.argv[1])))
        print(f"Listening on 127.0.0.1:{udp.getsockname()[1]}", flush=True)
        serve(udp)
