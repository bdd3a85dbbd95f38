import sys
from collections import Counter

from scapy.utils import rdpcap

from wire.layers import add_messages

Token = add_messages(sys.argv[1])["Token"]
records = rdpcap(f"{sys.argv[1]}/capture.pcapng")
print(Counter(record[Token].holder for record in records if Token in record))
