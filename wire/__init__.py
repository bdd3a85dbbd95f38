"""The bytes: messages, their codec, captures, and dissectors for scapy and Wireshark."""
